"""Running a job, from start to end or in a window that can seek."""

import sys
from collections.abc import Callable, Sized
from contextlib import nullcontext, redirect_stdout
from typing import TYPE_CHECKING, cast

from pelstream._base.errors import InputError
from pelstream._run.job import Job, filtered_motions, make_sinks
from pelstream._run.pipeline import Sink, run_apart, run_here
from pelstream._run.summary import Summary
from pelstream._sinks.destination import STDOUT
from pelstream._sources.address import Kind, locate
from pelstream._sources.image_names import Stills

if TYPE_CHECKING:
    from pelstream._sinks.window.sink import WindowSink


def run_job(job: Job, *extra_sinks: Sink, on_input: Callable[[], None] = lambda: None) -> Summary:
    """Run a job. Every output is checked before any work starts.

    `on_input` is called for each frame that is estimated, which a filter may hold back or drop.
    """
    own = make_sinks(job)
    sinks = [*own.values(), *extra_sinks]
    if job.show:
        window = cast("WindowSink", own["show"])
        window._transport.refusal = refusal = _why_not_seeking(job)
        if refusal is None:
            from pelstream._run.playback import Playback

            return run_here(Playback(job, window).motions(), sinks)
    # What a user's filter prints must not land in an output.
    with redirect_stdout(sys.stderr) if STDOUT in job.outputs.values() else nullcontext():
        motions = filtered_motions(job, lambda _: on_input())
        return run_apart(motions, sinks, ahead=job.options.thread_count > 1)


def _why_not_seeking(job: Job) -> str | None:
    if job.outputs:
        return "another output is being written"
    if isinstance(job.source, Stills | Sized) and not isinstance(job.source, str):
        return None
    try:
        address = locate(str(job.source))
    except InputError:
        return None  # which the reader reports
    if address.kind is Kind.PIPE:
        return "the input is a pipe"
    return "the input is live" if address.is_live else None
