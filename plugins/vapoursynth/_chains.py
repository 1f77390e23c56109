"""A stream of Motions, served to a host that asks for frames in any order.

A Motion depends on the ones before it. So the clip is cut into chains at fixed frame numbers,
and each chain is computed from its own start, in order: frame n has one history however it is
reached. Playing in order goes through each chain once; a seek computes its chain up to the frame.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import vapoursynth as vs

import pelstream

_OPEN_CHAINS = 4  # so many places in the clip can be read alternately with no recomputing
# Frames that a seek passed over are kept for a while, which makes stepping backwards cheap.
_KEPT_PIXELS = 2**24  # eight frames of 1080p
_FEWEST_KEPT = 4  # frames; enough for requests that threads have shuffled

Draw = Callable[["pelstream.Motion", vs.VideoFrame], vs.VideoFrame]


@dataclass(frozen=True, kw_only=True)
class ChainSpec:
    """How to compute a chain. Lengths are in frames of the source."""

    # Takes the source's frames and the number of the first. Yields the output's Motions from there.
    motions: Callable[[Iterator[vs.VideoFrame], int], "Iterator[pelstream.Motion]"]
    length: int = 32  # longer chains waste less on their lead, and make a seek slower
    lead: int = 2  # frames read before the start, which the warm start and the cut test need
    ahead: int = 0  # the most that `motions` reads past the frame that an output is in
    ratio: Fraction = Fraction(1)  # output frames to each of the source

    def source_of(self, n: int) -> int:
        """The frame of the source that is showing when output n starts."""
        return n * self.ratio.denominator // self.ratio.numerator


def chained(source: vs.VideoNode, blank: vs.VideoNode, spec: ChainSpec, draw: Draw) -> vs.VideoNode:
    """A clip like `blank`, whose frame n is `draw(its Motion, its frame of the source)`."""
    # Leads, and requests that overlap, ask for a frame again; its decoder must not have to seek.
    in_flight = 2 * vs.core.num_threads + _FEWEST_KEPT
    source = source.std.SetFrameProps()  # a node of our own: the caller's cache is left alone
    source.std.SetVideoCache(mode=1, fixedsize=1, maxsize=in_flight + spec.lead + spec.ahead)
    chains: list[_Chain] = []  # the last used first
    choosing = threading.Lock()

    def claim(n: int) -> tuple[_Chain, _Slot]:
        with choosing:
            for chain in chains:
                if slot := chain.take(n):
                    break
            else:
                chain = _Chain(source, spec, n)
                slot = chain.take(n)
                assert slot is not None
            others = [other for other in chains if other is not chain]
            chains[:] = [each for each in (chain, *others) if each.has_more][:_OPEN_CHAINS]
            return chain, slot

    modify, trim, one_blank = vs.core.std.ModifyFrame, vs.core.std.Trim, blank[0]
    only = lru_cache(in_flight)(lambda index: trim(source, index, index))

    def request(n: int) -> vs.VideoNode:
        # Calling get_frame inside a filter can deadlock the host. So each request becomes a
        # small graph, which names the frames that its chain has yet to read.
        chain, slot = claim(n)
        unread = chain.unread(n)
        clips = list(map(only, (spec.source_of(n), *unread)))
        return modify(one_blank, clips, partial(make_frame, chain, slot, unread))

    def make_frame(
        chain: _Chain, slot: _Slot, unread: range, n: int, f: vs.VideoFrame | list[vs.VideoFrame]
    ) -> vs.VideoFrame:
        own, *frames = f if isinstance(f, list) else [f]
        with chain.lock:
            chain.feed(unread, frames)
            motion = chain.fill(slot)
        return draw(motion, own)  # while another thread estimates the next frame

    return blank.std.FrameEval(request)


@dataclass
class _Slot:
    """Where an output frame's Motion waits for the one request that has claimed it."""

    n: int
    motion: "pelstream.Motion | None" = None


class _Chain:
    """One pass over the chain that holds output n. `feed` and `fill` need the lock."""

    def __init__(self, source: vs.VideoNode, spec: ChainSpec, n: int) -> None:
        start = spec.source_of(n) // spec.length * spec.length
        end = min(start + spec.length, len(source))
        first = max(0, start - spec.lead)
        self.lock = threading.Lock()
        self._spec = spec
        self._count = len(source)
        self._kept = max(_FEWEST_KEPT, _KEPT_PIXELS // (source.width * source.height))
        self._fed = first
        self._frames: deque[vs.VideoFrame] = deque()
        self._motions = spec.motions(_drain(self._frames, len(source) - first), first)
        self._failure: Exception | None = None
        outputs = range(math.floor(first * spec.ratio), math.ceil(end * spec.ratio))
        self._empty = deque(map(_Slot, outputs))
        self._free = {slot.n: slot for slot in self._empty if spec.source_of(slot.n) >= start}

    @property
    def has_more(self) -> bool:
        return bool(self._free)

    def take(self, n: int) -> _Slot | None:
        """The slot of output n, unless it is another chain's, taken, or long passed."""
        return self._free.pop(n, None)

    def unread(self, n: int) -> range:
        """The frames of the source that output n still needs."""
        return range(self._fed, min(self._spec.source_of(n) + self._spec.ahead + 1, self._count))

    def feed(self, numbers: range, frames: Sequence[vs.VideoFrame]) -> None:
        """Queue those of the frames that no other request has brought in the meantime."""
        self._frames.extend(frames[self._fed - numbers.start :])
        self._fed = max(self._fed, numbers.stop)

    def fill(self, slot: _Slot) -> "pelstream.Motion":
        """Compute the chain as far as a slot. After a frame fails, all later ones fail too."""
        while slot.motion is None:
            if self._failure is not None:
                raise self._failure
            try:
                self._empty[0].motion = next(self._motions)
            except Exception as error:
                self._failure = error
            else:
                self._free.pop(self._empty.popleft().n - self._kept, None)
        return slot.motion


def _drain(frames: deque[vs.VideoFrame], count: int) -> Iterator[vs.VideoFrame]:
    for _ in range(count):
        assert frames, "a filter read further ahead than its spec says"
        yield frames.popleft()
