"""Plain NumPy twins of the estimator's kernels: whole planes, float64, and no care for speed.

Brightness is in levels, and a field is (2, height, width).
"""

import numpy as np

EIGHT = [(right, down) for down in (-1, 0, 1) for right in (-1, 0, 1) if right or down]


def neighbour(plane, right, down):
    """Each pixel's neighbour, with edges repeated."""
    height, width = plane.shape[-2:]
    rows = np.clip(np.arange(height) + down, 0, height - 1)
    columns = np.clip(np.arange(width) + right, 0, width - 1)
    return plane[..., rows[:, None], columns]


def box(plane, radius):
    around = range(-radius, radius + 1)
    return sum(neighbour(plane, right, down) for down in around for right in around)


def look_back(plane, field):
    """plane(r - d), and whether r - d is in the frame."""
    height, width = plane.shape
    y, x = np.indices(plane.shape) - field[::-1]
    inside = (x > -1) & (y > -1) & (x < width) & (y < height)
    x, y = np.clip(x, 0, width - 1), np.clip(y, 0, height - 1)
    left, top = x.astype(int), y.astype(int)
    right, bottom = np.minimum(left + 1, width - 1), np.minimum(top + 1, height - 1)
    across, down = x - left, y - top
    upper = plane[top, left] * (1 - across) + plane[top, right] * across
    lower = plane[bottom, left] * (1 - across) + plane[bottom, right] * across
    return upper * (1 - down) + lower * down, inside


def halve(plane):
    taps = {-1: 1 / 8, 0: 3 / 8, 1: 3 / 8, 2: 1 / 8}
    blurred = sum(a * b * neighbour(plane, x, y) for x, a in taps.items() for y, b in taps.items())
    return blurred[::2, ::2]


def apply_high_pass(plane, high_pass):
    near, wide = box(plane, 1) / 9, box(plane, high_pass.radius) / (2 * high_pass.radius + 1) ** 2
    return plane + high_pass.softened * (near - plane) - high_pass.removed * wide


def enlarge(field, shape):
    """Coarse pixel i is centred between fine pixels 2i and 2i + 1."""
    doubled = field.repeat(2, axis=1).repeat(2, axis=2)
    across = (neighbour(doubled, -1, 0) + 2 * doubled + neighbour(doubled, 1, 0)) / 4
    both = (neighbour(across, 0, -1) + 2 * across + neighbour(across, 0, 1)) / 4
    return 2 * both[:, : shape[0], : shape[1]]


def median(field):
    down = np.median([neighbour(field, 0, step) for step in range(-2, 3)], axis=0)
    return np.median([neighbour(down, step, 0) for step in range(-2, 3)], axis=0)


def choose_mask(field, noise, trust, masks):
    places = [(0, 0)] + [(x * masks.reach, y * masks.reach) for x, y in EIGHT]
    noises = np.array([neighbour(noise, *place) for place in places])
    noises[0] *= masks.favour
    options = np.array([neighbour(np.array([*field, trust]), *place) for place in places])
    chosen = np.take_along_axis(options, noises.argmin(axis=0)[None, None], axis=0)[0]
    return chosen[:2], chosen[2]


def smooth(field, trust, picture, rule, variance):
    jump = rule.jump**2 + rule.noise_jump**2 * variance
    jump += rule.relative_jump**2 * (field**2).sum(axis=0)
    weights = rule.own * trust
    summed = weights * field
    for x, y in EIGHT:
        place = x * rule.reach, y * rule.reach
        other = neighbour(field, *place)
        edge = (neighbour(picture, *place) - picture) ** 2 / (rule.edge**2 + 2 * variance)
        weight = neighbour(trust, *place) / (1 + edge)
        weight /= 1 + ((other - field) ** 2).sum(axis=0) / jump
        weights, summed = weights + weight, summed + weight * other
    return summed / weights, weights / (8 + rule.own)


def search(previous, current, field, warm, candidates, rule, variance):
    """The vectors that compete, the pixel's own first, and what each costs with its bias."""

    def costs(vectors):
        guess, inside = look_back(previous, vectors)
        return np.where(inside, np.minimum(abs(current - guess), rule.cap), rule.outside)

    count = (2 * rule.radius + 1) ** 2
    own = costs(field)
    fields, scores = [field], [box(own, rule.radius) / count]
    for candidate in candidates:
        taken = neighbour(warm if candidate.warm else field, candidate.right, candidate.down)
        vectors = candidate.scale * taken + np.reshape(
            [candidate.nudge_x, candidate.nudge_y], (2, 1, 1)
        )
        alike = abs(vectors - field).sum(axis=0) < rule.alike * candidate.bias
        score = box(np.where(alike, own, costs(vectors)), rule.radius) / count
        margin = rule.ratio * score + rule.margin + rule.noise_margin * variance**0.5
        fields.append(vectors)
        scores.append(np.where(alike, np.inf, score + candidate.bias * margin))
    return np.array(fields), np.array(scores)


def update(previous, current, field, rule, variance):
    """The new field, sn and the trust, from each mask's own G and z, and matrix inverses."""
    floor = rule.noise_floor + rule.noise_gain * variance
    guess, inside = look_back(previous, field)
    mean, dfd = (current + guess) / 2, current - guess
    taps = {-2: -1 / 12, -1: 8 / 12, 1: -8 / 12, 2: 1 / 12}
    gx = sum(tap * neighbour(mean, step, 0) for step, tap in taps.items())
    gy = sum(tap * neighbour(mean, 0, step) for step, tap in taps.items())
    unfit = dfd**2 / (rule.outlier**2 + floor) + (gx**2 + gy**2) / (rule.steep**2 + floor)
    weight = inside / np.sqrt(1 + unfit)
    t = np.where(inside, weight * (dfd + gx * field[0] + gy * field[1]), rule.outside)

    around = range(-rule.radius, rule.radius + 1)
    terms = np.array([weight * gx, weight * gy, t])
    masks = np.array([neighbour(terms, x, y) for y in around for x in around]).transpose(2, 3, 0, 1)
    d = field.transpose(1, 2, 0)[..., None]
    G, z = masks[..., :2], masks[..., 2:] - masks[..., :2] @ d
    count, normal, slope = len(around) ** 2, G.mT @ G, G.mT @ z

    prior, noise, traces = np.full(d.shape, rule.prior), (z.mT @ z) / count, []
    for _ in range(rule.steps):
        A = np.linalg.inv(normal / (noise + floor) + np.eye(2) / prior)
        u = A @ slope / (noise + floor)
        error = z - G @ u
        prior = A.diagonal(axis1=2, axis2=3)[..., None] + u**2
        noise = (np.linalg.trace(A @ normal)[..., None, None] + error.mT @ error) / count
        traces.append(np.linalg.trace(A))
    if rule.wiener_mu:
        u = np.linalg.solve(normal + rule.wiener_mu * np.eye(2), slope)
        noise = (z - G @ u).mT @ (z - G @ u) / count

    noise, removed = noise[..., 0, 0], 2 * rule.prior - traces[0]
    trust = removed / (removed + rule.doubt * traces[0]) / (1 + noise / (rule.misfit + floor))
    moved = d + np.clip(u, -rule.longest, rule.longest)
    return moved[..., 0].transpose(2, 0, 1), noise, trust**2


def write_confidence(field, trust, rule):
    others = [neighbour(field, x * rule.reach, y * rule.reach) for x, y in EIGHT]
    spread = ((np.array(others) - field) ** 2).sum(axis=1).mean(axis=0)
    allowed = rule.spread**2 + rule.relative_spread**2 * (field**2).sum(axis=0)
    return trust / (1 + spread / allowed) * look_back(trust, field)[1]


def noise_deviation(plane):
    """The lower quartile, over 256 patches of 16 x 1, of the mean size of the curvature."""
    curvature = abs(np.diff(np.diff(plane, 2, axis=0), 2, axis=1))
    rows, columns = curvature.shape[0] - 1, curvature.shape[1] - 16
    if min(rows, columns) < 0:
        return 0
    starts = [(rows * patch // 255, columns * (patch % 16) // 15) for patch in range(256)]
    means = [mean for y, x in starts if (mean := curvature[y, x : x + 16].mean()) > 1e-9]
    return np.quantile(means, 0.25, method="inverted_cdf") / 3.9 if means else 0
