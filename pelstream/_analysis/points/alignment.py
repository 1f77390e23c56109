"""Correcting each point against its template, which is the patch around it in an earlier frame.

Vectors that are added up from frame to frame drift, and a match with one fixed template does not.
The step is Lucas-Kanade's, with the dvf's prediction as its prior, so a point on a blank area or
along an edge still follows the dvf. A point is lost when the middle of its patch stops matching.
A mismatch that is too small for that, as when a face turns, brings a new template.
"""

from typing import NamedTuple

from pelstream._analysis.points.state import (
    ACROSS,
    BRIGHTNESS,
    DOWN,
    GAIN,
    GROUP,
    MISFIT,
    OFFSET,
    ROUGHNESS,
    SHAPE,
    STEP_X,
    STEP_Y,
    TEMPLATE,
    VISIBLE,
    Points,
    X,
    Y,
)
from pelstream._compute.arguments import Float32, OutPlane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, total, where
from pelstream._compute.rows import Rows
from pelstream._compute.simd import count8, fill8, get8, load_row, put8, sample8, store_row
from pelstream._media.luma import Brightness

_MIDDLE = (TEMPLATE - 1) / 2
_MOST_STEPS = 3
_SETTLED = 0.3  # px; after a shorter step, no other is taken
_ROUGHEST = 2.0  # px; the prior is no wider for a rougher dvf
_CORE = 0.25, 1.0, 1.0, 0.25  # the weights of the middle rows, and of the middle columns
_CORE_TOP, _CORE_SUM = (TEMPLATE - len(_CORE)) // 2, sum(_CORE) ** 2


class Turns(NamedTuple):
    """Away from outlines, one group in `period` is aligned, and the others follow the dvf."""

    period: int
    first: int  # of the groups whose turn it is


class Matching(NamedTuple):
    """Lengths are in pixels, and variances of brightness in squared levels."""

    spacing: Float32 = 1.5  # between a template's samples
    prior: Float32 = 0.004  # the variance of the prediction where the dvf is smooth,
    roughness_prior: Float32 = 0.08  # plus this times the square of its roughness
    floor: Float32 = 0.25  # under the variance of a patch's error
    contrast: Float32 = 4  # times that variance; a template with less than this keeps its gain
    gain_step: Float32 = 0.1  # the most that a step changes the gain by
    outlier: Float32 = 3  # a sample's weight is halved if its squared error is this,
    outlier_gradient: Float32 = 0.4  # plus this times its squared gradient
    # A misfit of 1 is a mean square error, in the middle of the patch, of this,
    misfit: Float32 = 35
    misfit_noise: Float32 = 2  # plus this times the frame's noise
    misfit_gradient: Float32 = 0.75  # and this times the squared gradient
    outline: Float32 = 0.6  # an outline is near if the roughness is over this,
    outline_speed: Float32 = 0.05  # plus this times the point's speed
    most_misfit: Float32 = 16  # the misfit that loses a point if none is near; if one is, 1 does
    earlier: Float32 = 2  # times the misfit from before an outline came near, which is allowed too
    changed: Float32 = 2.4  # a template is taken again if its area or gain changes by this factor


class _Fit(NamedTuple):
    u: float  # the step, along the template's axes
    v: float
    gain: float  # to multiply the point's by
    offset: float  # to add to the point's


@inlined
def _levels_at(frame: Brightness, x: Lanes, y: Lanes) -> Lanes:
    return (sample8(frame.samples, x, y)[0] - frame.zero) * frame.gain


@inlined
def _take_template(points: Points, index: int, frame: Brightness, spacing: float) -> None:
    table, templates = points
    x = table[X, index] + (count8(0) - _MIDDLE) * spacing
    summed = fill8(0)
    for row in range(TEMPLATE):
        y = fill8(table[Y, index] + single(row - _MIDDLE) * spacing)
        levels = _levels_at(frame, x, y)
        put8(templates, 4, (index, BRIGHTNESS + TEMPLATE * row, levels))
        summed += levels
        for plane, right, down in (ACROSS, 1, 0), (DOWN, 0, 1):
            rise = _levels_at(frame, x + right, y + down) - _levels_at(frame, x - right, y - down)
            put8(templates, 4, (index, plane + TEMPLATE * row, rise * 0.5))
    table[OFFSET, index] = total(summed) / TEMPLATE**2
    for at in range(BRIGHTNESS, BRIGHTNESS + TEMPLATE**2, TEMPLATE):
        put8(templates, 4, (index, at, get8(templates, 4, (index, at)) - table[OFFSET, index]))
    table[SHAPE, index] = table[SHAPE + 3, index] = table[GAIN, index] = 1
    table[SHAPE + 1, index] = table[SHAPE + 2, index] = table[MISFIT, index] = 0


@band_kernel
def take_templates(band: Band, frame: Brightness, rule: Matching, points: Points) -> None:
    for index in range(band.top * GROUP, band.bottom * GROUP):
        _take_template(points, index, frame, rule.spacing)


@inlined
def _template_row(points: Points, index: int, row: int) -> tuple[Lanes, Lanes, Lanes]:
    """Its brightness and gradients, at the frame's contrast."""
    templates, gain, at = points.templates, points.table[GAIN, index], TEMPLATE * row
    gx, gy = get8(templates, 4, (index, ACROSS + at)), get8(templates, 4, (index, DOWN + at))
    return get8(templates, 4, (index, BRIGHTNESS + at)) * gain, gx * gain, gy * gain


@inlined
def _compare(
    points: Points, index: int, frame: Brightness, x: float, y: float, spacing: float, errors: Rows
) -> None:
    """Write the patch at (x, y) less the template, and beside it, whether each sample is seen."""
    table, u = points.table, (count8(0) - _MIDDLE) * spacing
    right, bottom = frame.samples.width - 1, len(frame.samples.data) - 1
    offset = table[OFFSET, index]
    row_x, row_y = x + table[SHAPE, index] * u, y + table[SHAPE + 2, index] * u
    down_x, down_y = table[SHAPE + 1, index], table[SHAPE + 3, index]
    for row in range(TEMPLATE):
        v = single(row - _MIDDLE) * spacing
        across, down = row_x + down_x * v, row_y + down_y * v
        own = _template_row(points, index, row)[0] + offset
        inside = (min(across, down) >= 0) & (across <= right) & (down <= bottom)
        store_row(errors, row, 0, _levels_at(frame, across, down) - own)
        store_row(errors, row, TEMPLATE, where(inside, fill8(1), 1e-3))


@inlined
def _fit(
    points: Points, index: int, errors: Rows, moved: tuple[float, float], rule: Matching
) -> _Fit:
    """One robust Gauss-Newton step. `moved` is the way from the prediction so far."""
    w = e = ee = x = y = xx = xy = yy = xe = ye = tt = te = fill8(0)
    for row in range(TEMPLATE):
        error, (own, gx, gy) = load_row(errors, row, 0), _template_row(points, index, row)
        usual = rule.outlier + rule.outlier_gradient * (gx * gx + gy * gy)
        weight = load_row(errors, row, TEMPLATE) * usual / (usual + error * error)
        we, wx, wy = weight * error, weight * gx, weight * gy
        w, e, ee, x, y = w + weight, e + we, ee + we * error, x + wx, y + wy
        xx, xy, yy = xx + wx * gx, xy + wx * gy, yy + wy * gy
        xe, ye = xe + wx * error, ye + wy * error
        tt, te = tt + weight * own * own, te + we * own
    share = single(1) / total(w)
    mean_e, mean_x, mean_y = total(e) * share, total(x) * share, total(y) * share
    variance = max(total(ee) * share - mean_e * mean_e, single(0)) + rule.floor
    roughness = min(points.table[ROUGHNESS, index], single(_ROUGHEST))
    pull = variance / (rule.prior + rule.roughness_prior * roughness * roughness)
    a, b, c = total(xx - x * mean_x) + pull, total(xy - x * mean_y), total(yy - y * mean_y) + pull
    p, q = total(x * mean_e - xe) - pull * moved[0], total(y * mean_e - ye) - pull * moved[1]
    inverse = single(1) / max(a * c - b * b, pull * pull)
    u, v = (c * p - b * q) * inverse, (a * q - b * p) * inverse
    gain = total(te) * share / (total(tt) * share + rule.contrast * variance)
    gain = min(max(gain, -rule.gain_step), rule.gain_step)
    return _Fit(u, v, single(1) + gain, mean_e + mean_x * u + mean_y * v)


@inlined
def _misfit(
    points: Points, index: int, errors: Rows, fit: _Fit, noise: float, rule: Matching
) -> float:
    """The error in the middle of the patch after the step, over what noise and texture explain."""
    distance = abs(count8(0) - _MIDDLE)
    columns = where(distance < 1, fill8(_CORE[1]), where(distance < 2, fill8(_CORE[0]), 0))
    excess = allowed = fill8(0)
    for row in range(_CORE_TOP, TEMPLATE - _CORE_TOP):
        _, gx, gy = _template_row(points, index, row)
        error = load_row(errors, row, 0) + gx * fit.u + gy * fit.v - fit.offset
        weight = columns * _CORE[row - _CORE_TOP] * load_row(errors, row, TEMPLATE)
        excess, allowed = excess + weight * error * error, allowed + weight * (gx * gx + gy * gy)
    least = single(_CORE_SUM) * (rule.misfit + rule.misfit_noise * noise)
    return float(total(excess) / (least + rule.misfit_gradient * total(allowed)))


@inlined
def _correct(
    points: Points, index: int, frame: Brightness, noise: float, rule: Matching, errors: Rows
) -> float:
    """Add to the point's step what brings its template into line. Returns the misfit."""
    table = points.table
    moved, fit = (single(0), single(0)), _Fit(single(0), single(0), single(1), single(0))
    for _ in range(_MOST_STEPS):
        x, y = table[X, index] + table[STEP_X, index], table[Y, index] + table[STEP_Y, index]
        _compare(points, index, frame, x, y, rule.spacing, errors)
        fit = _fit(points, index, errors, moved, rule)
        moved = moved[0] + fit.u, moved[1] + fit.v
        table[STEP_X, index] += table[SHAPE, index] * fit.u + table[SHAPE + 1, index] * fit.v
        table[STEP_Y, index] += table[SHAPE + 2, index] * fit.u + table[SHAPE + 3, index] * fit.v
        table[GAIN, index] *= fit.gain
        table[OFFSET, index] += fit.offset
        if abs(fit.u) + abs(fit.v) < _SETTLED:
            break
    return _misfit(points, index, errors, fit, noise, rule)


@inlined
def _has_changed(table: OutPlane, index: int, factor: float) -> bool:
    area = table[SHAPE, index] * table[SHAPE + 3, index]
    area -= table[SHAPE + 1, index] * table[SHAPE + 2, index]
    gain = table[GAIN, index]
    return bool(min(area, gain) * factor < 1 or max(area, gain) > factor)


@band_kernel
def align(
    band: Band, frame: Brightness, noise: Float32, turns: Turns, rule: Matching, points: Points
) -> None:
    """Move each point that is still in view, by the step that `predict` left for it."""
    table, width, height = points.table, frame.samples.width, len(frame.samples.data)
    for group in range(band.top, band.bottom):
        due = group % turns.period == turns.first
        for index in range(group * GROUP, (group + 1) * GROUP):
            if not table[VISIBLE, index]:
                continue
            speed = abs(table[STEP_X, index]) + abs(table[STEP_Y, index])
            near = table[ROUGHNESS, index] > rule.outline + rule.outline_speed * speed
            misfit = table[MISFIT, index]
            most = (1 if near else rule.most_misfit) + rule.earlier * misfit
            if due or near:
                misfit = _correct(points, index, frame, noise, rule, band.scratch)
            x, y = table[X, index] + table[STEP_X, index], table[Y, index] + table[STEP_Y, index]
            if not (misfit <= most and -0.5 <= x <= width - 0.5 and -0.5 <= y <= height - 0.5):
                table[VISIBLE, index] = 0
                continue
            table[X, index], table[Y, index] = x, y
            if not near:
                table[MISFIT, index] = misfit
            if (due or near) and (misfit > 1 or _has_changed(table, index, rule.changed)):
                _take_template(points, index, frame, rule.spacing)
