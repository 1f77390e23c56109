"""Channel layouts: which speaker each channel is for, and which layouts can stand for another."""

from collections.abc import Iterator, Sequence

import av

# What encoders and players commonly know, and then a layout with no LFE for each larger count.
_COMMON = ("mono", "stereo", "3.0", "quad", "4.0", "5.0", "5.1", "6.1", "6.1(back)", "7.1")
_FULL_BAND = ("hexagonal", "7.0", "octagonal", "hexadecagonal")
_SAME_SPEAKER = {"DL": "FL", "DR": "FR"}
_SIDE_AS_BACK = {"SL": "BL", "SR": "BR"}


def channel_count(layout: str) -> int:
    return av.AudioLayout(layout).nb_channels


def unnamed(count: int) -> str:
    """The layout of channels that are for no speaker in particular."""
    return f"{count} channels"


def speakers(layout: str) -> list[str] | None:
    """The speaker of each channel, or None if the layout does not say.

    Formats disagree on whether the only pair of surrounds is at the side or at the back, so those
    are one pair of speakers here.
    """
    names = [channel.name for channel in av.AudioLayout(layout).channels]
    if len(names) == 1:
        return ["FC"]
    if set(names) <= {"NONE", "UNK"}:
        return ["FL", "FR"] if len(names) == 2 else None
    same = _SAME_SPEAKER if "BL" in names else _SAME_SPEAKER | _SIDE_AS_BACK
    return [same.get(name, name) for name in names]


def labellings(layout: str, count: int, common_first: bool) -> Iterator[tuple[str, Sequence[int]]]:
    """Layouts to encode the first `count` channels as, the most faithful first.

    Each comes with the source's channel for each of its own. No channels are ever mixed.
    """
    own, in_order = (speakers(layout) or [])[:count], range(count)
    itself = [(layout, in_order)] if count == channel_count(layout) else []
    if not common_first:
        yield from itself
    others = [each for each in (*_COMMON, *_FULL_BAND) if channel_count(each) == count]
    for other in others:
        theirs = speakers(other) or []
        if sorted(theirs) == sorted(own):
            yield other, [own.index(speaker) for speaker in theirs]
    if common_first and own:
        yield from itself
    for other in (*others, unnamed(count)):
        yield other, in_order
