"""Which of a container's streams to read, and what they say about the clip."""

from fractions import Fraction

from av.stream import Disposition
from av.video.stream import VideoStream

from pelstream._base.errors import InputError
from pelstream._media.audio import AudioTrack
from pelstream._media.avframes import exact
from pelstream._media.frame import DEFAULT_RATE, Clip
from pelstream._media.picture import check_size
from pelstream._sources.ffmpeg.container import Input

_STILLS = Disposition.attached_pic | Disposition.timed_thumbnails
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw the letters
_CLOCK_RATE = 1000  # a second; a guessed rate of this or more is only the timestamps' unit


def choose_video(source: Input) -> VideoStream:
    """The first video stream that is not a cover picture."""
    streams = source.container.streams.video
    video = next((each for each in streams if not each.disposition & _STILLS), None)
    if video is not None and video.frames == 1 and _is_image_sequence(source):
        video = next((each for each in streams if each.frames > 1), video)
    if video is None or source.container.format.name in _TEXT_FORMATS:
        raise InputError(f"{source.name}: no video in this {'file' if source.path else 'stream'}")
    if video.codec_context is None:
        raise InputError(f"{source.name}: FFmpeg has no decoder for its video")
    check_size(video.codec_context.width, video.codec_context.height, source.name)
    return video


def _is_image_sequence(source: Input) -> bool:
    """An animated AVIF or HEIF, which has a still of itself ahead of its frames."""
    brands = source.container.metadata.get("compatible_brands", "")
    return "avis" in brands or "msf1" in brands


def audio_tracks(source: Input) -> dict[int, AudioTrack]:
    """Every track that can be carried, by its stream's index."""
    streams = source.container.streams.audio
    return {each.index: AudioTrack(each) for each in streams if each.codec_context is not None}


def describe_clip(
    source: Input, video: VideoStream, tracks: dict[int, AudioTrack], rate: Fraction | None
) -> Clip:
    """The clip, as stored: not yet turned or scaled. `rate` stands in for the stream's own."""
    own_rate = _rate(video)
    aspect = exact(video.sample_aspect_ratio) or exact(video.codec_context.sample_aspect_ratio)
    return Clip(
        source.name,
        rate or own_rate,
        exact(video.time_base) or 1 / own_rate,
        aspect or Fraction(1),
        None if source.live else video.frames or round(_seconds(source, video) * own_rate) or None,
        length=None if source.live else _seconds(source, video) or None,
        live=source.live,
        audio=tuple(tracks.values()),
        path=source.path,
        segment_seconds=source.remote.segment_seconds if source.remote else 0,
    )


def _rate(video: VideoStream) -> Fraction:
    guessed, average = exact(video.guessed_rate), exact(video.average_rate)
    if guessed and guessed < _CLOCK_RATE and guessed * (exact(video.time_base) or 0) != 1:
        return guessed
    return average or (guessed if guessed and guessed < _CLOCK_RATE else DEFAULT_RATE)


def _seconds(source: Input, video: VideoStream) -> Fraction:
    if video.duration:
        return max(video.duration, 0) * (exact(video.time_base) or Fraction(0))
    return Fraction(max(source.container.duration or 0, 0), 1_000_000)
