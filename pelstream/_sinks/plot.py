"""A chart of IMC against time."""

import io
import warnings
from array import array
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import TYPE_CHECKING, Self

import numpy as np

from pelstream._base.errors import OptionError, SinkClosed, import_extra
from pelstream._base.records import Record
from pelstream._core.parts import frame_of
from pelstream._sinks.destination import Destination, PathArg, format_suffix
from pelstream._sinks.joinable import JoinableSink, Joined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pelstream._core.motion import Motion
    from pelstream._media.frame import Clip

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#666666"  # told apart with any colour vision
_MOST_DOTS = 150  # frames; with more, a dot for each only thickens the line


class PlotSink(JoinableSink):
    """Saves a chart of each frame's IMC against time, with the changes of scene marked.

    IMC (improvement in motion compensation) is how much better the motion predicts a frame than no
    motion does, in dB. It also rewards fitting noise, so it does not show that the vectors are
    right.

    Give the sink to `pelstream.run`, or open it in a `with` block and call `write` for each frame.
    The chart is drawn when the sink is closed. It needs matplotlib, but no display.

    Args:
        path: A `.png`, `.svg`, `.pdf` or `.jpg` file.
        overwrite: Whether an existing file may be replaced.

    Raises:
        OptionError: The path has another extension.
        OutputError: The path already exists, or cannot be written.
        PelstreamError: matplotlib is not installed.
    """

    def __init__(self, path: PathArg, *, overwrite: bool = False) -> None:
        self._suffix = format_suffix(path, for_streams=".png")
        if self._suffix not in _SUFFIXES:
            raise OptionError(f"{path}: unknown format for a plot; use {', '.join(_SUFFIXES)}")
        self._destination = Destination(path, overwrite=overwrite)
        self._destination.refuse_terminal()
        import_extra("matplotlib", "a plot")
        self._rows = array("d")  # time, IMC, running IMC and cut for each frame
        self._title = ""
        self._source: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if not self._rows:
            return
        image = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # from the file's name
            self._draw().savefig(image, format=self._suffix[1:])
        self._destination.open(self._source)
        try:
            with suppress(SinkClosed):
                self._destination.append(image.getvalue())
        except BaseException as failure:
            error = failure
            raise
        finally:
            self._destination.finish(error)

    def write(self, motion: "Motion") -> None:
        """Add this frame to the chart."""
        self._add(frame_of(motion).clip, motion)

    def _store(self, joined: Joined, records: Sequence[Record]) -> None:
        self._add(joined.frame.clip, joined)

    def _add(self, clip: "Clip", motion: "Motion | Joined") -> None:
        self._title, self._source = PurePath(clip.name).name, clip.path
        self._rows.extend((motion.time, motion.imc, motion.running_imc, motion.cut))

    def _draw(self) -> "Figure":
        from matplotlib.figure import Figure  # not pyplot, which would look for a display

        time, imc, running, cut = np.array(self._rows).reshape(-1, 4).T
        figure = Figure(figsize=(10, 4), dpi=130, layout="constrained")
        axes = figure.subplots()
        full_height = axes.get_xaxis_transform()

        # A cut has no prediction to score, so it leaves a gap.
        scores = np.where(np.isfinite(imc) & (cut == 0), imc, np.nan)
        dots = "." if len(time) <= _MOST_DOTS else ""
        axes.plot(time, scores, color=_BLUE, linewidth=1, marker=dots, label="each frame")
        label = f"running ({running[-1]:.2f} dB at the end)"
        axes.plot(time[1:], running[1:], color=_ORANGE, linewidth=2, label=label)
        if len(cuts := time[1:][cut[1:] != 0]):
            axes.vlines(cuts, 0, 1, _GREY, "dashed", label="cut", transform=full_height, lw=1)
        if len(perfect := time[imc == np.inf]):
            top = np.full_like(perfect, 0.98)
            axes.plot(perfect, top, "^", color=_BLUE, transform=full_height, label="infinite")

        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlabel="time (s)", ylabel="IMC (dB)")
        printable = self._title.encode(errors="replace").decode()
        axes.set_title(printable, loc="left", parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        return figure
