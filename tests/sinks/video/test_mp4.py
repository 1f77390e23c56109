"""MP4 and MOV: every cue at its time, and the index first."""

import errno
import io
import os
import signal
import tracemalloc
from fractions import Fraction

import av
import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, write_clip
from support.command import call
from support.keeping import filter_file, pattern, write_subrip
from support.search.contents import cues_by_track
from support.tools import ffmpeg, ffprobe
from support.video import rewrite, timed, top_boxes

import pelstream
from pelstream._sinks.video import muxed, subtitles
from pelstream._sinks.video.mp4 import boxes, faststart

LAYOUTS = [
    [(0.5, 1), (3, 4), (6, 7)],
    [(1, 4.5), (5, 7.5)],
    [(0.2, 0.6), (0.8, 1), (1.2, 1.5)],
    [(0, 2), (2, 2.5), (2.5, 6)],  # from the start, and back to back
    [(1, 6), (2, 3), (2.5, 7), (2.5, 2.6)],  # overlapping
    [(1, 1.5), (2, 2), (2, 3), (5, 5)],  # of no length
    [(7.5, 9), (30, 31)],  # late, and past the last frame
]


@pytest.fixture(scope="module")
def subtitled(tmp_path_factory):
    """Eight seconds with a track for each layout: one file with sound, and one without."""
    folder, inputs = tmp_path_factory.mktemp("subtitled"), []
    for track, layout in enumerate(LAYOUTS):
        cues = [(*span, f"cue{number}x") for number, span in enumerate(layout)]
        inputs += ["-i", write_subrip(folder / f"{track}.srt", cues)]
    maps = [word for index in range(len(LAYOUTS) + 2) for word in ("-map", index)]
    sound = "-f", "lavfi", "-i", "sine=d=8:r=8000"
    ffmpeg(
        *pattern(8, "32x32", 5),
        *sound,
        *inputs,
        *maps,
        "-c:a",
        "flac",
        "-c:s",
        "subrip",
        folder / "sound.mkv",
    )
    ffmpeg("-i", folder / "sound.mkv", "-map", 0, "-an", "-c", "copy", folder / "silent.mkv")
    return folder


def shown(path):
    """For each track, when each cue appears and when it goes."""
    indices = [
        each["index"] for each in ffprobe(path, "-select_streams", "s", "-show_streams")["streams"]
    ]
    return [
        [
            (spans[0][0], spans[0][0] + sum(b - a for a, b in spans))
            for _, spans in sorted(t.items())
        ]
        for t in cues_by_track(path, indices).values()
    ]


@pytest.mark.parametrize(
    ("source", "name", "start", "slow"),
    [
        ("sound.mkv", "out.mp4", 0, 1),
        ("sound.mkv", "out.mov", 0, 1),
        ("silent.mkv", "out.mp4", 0, 1),
        ("silent.mkv", "out.mov", 0, 1.5),
        ("sound.mkv", "out.mp4", 2.2, 1),
    ],
)
def test_every_cue_is_at_its_time(subtitled, tmp_path, source, name, start, slow):
    flags = ["--start", start] * bool(start) + ["--slow", slow] * (slow != 1)
    assert not filter_file(subtitled / source, tmp_path / name, *flags)
    for found, layout in zip(shown(tmp_path / name), LAYOUTS, strict=True):
        wanted = np.maximum(np.array([span for span in layout if span[1] >= start]) - start, 0)
        assert np.array(found) == pytest.approx(wanted * slow, abs=0.0005)


def test_cues_keep_their_times_in_a_pipe_and_when_copied(subtitled, tmp_path):
    result = call(subtitled / "sound.mkv", "--preset", "fast", "-o", "-", "--format", "mp4")
    (piped := tmp_path / "piped.mp4").write_bytes(result.stdout)
    assert "moof" in top_boxes(piped)
    assert not filter_file(piped, tmp_path / "out.mp4")
    for found, layout in zip(shown(tmp_path / "out.mp4"), LAYOUTS, strict=True):
        assert np.array(found) == pytest.approx(np.array(layout), abs=0.0005)


def test_cues_are_named_as_lost_if_ffmpeg_cannot_be_kept_from_adding_its_own(
    subtitled, tmp_path, monkeypatch
):
    monkeypatch.setattr(subtitles, "hide_codec", lambda stream: False)
    warning = filter_file(subtitled / "silent.mkv", tmp_path / "out.mp4")
    assert "the cues of subtitle track 1" in warning
    assert len(frame_times(tmp_path / "out.mp4")) == 40


def with_bitmap_cues(path, milliseconds):
    ffmpeg(*pattern(24, "32x32", 2), "-bf", 0, plain := path.with_stem("plain"))
    with av.open(plain) as pictures, av.open(path, "w") as file:
        video = file.add_stream_from_template(pictures.streams.video[0])
        track = file.add_mux_stream("dvdsub")
        for packet in pictures.demux():
            if packet.pts in milliseconds:
                cue = av.Packet(b"\0\x0a\0\4\0\0\0\4\1\xff")  # a subpicture that only starts
                cue.stream, cue.time_base = track, Fraction(1, 1000)
                cue.pts, cue.dts, cue.duration = packet.pts, packet.pts, 300
                file.mux(cue)
            if packet.size:
                packet.stream = video
                file.mux(packet)
    return path


@pytest.mark.parametrize("times", [[500, 3000, 7000], [500, 23000], [23000], "text"])
def test_rare_cues_keep_their_times_and_keep_no_frames_in_memory(tmp_path, times):
    source, out = tmp_path / "in.mkv", tmp_path / "out.mp4"
    if times == "text":
        cues, times = write_subrip(tmp_path / "in.srt", [(23, 24, "Late")]), [23000]
        ffmpeg(*pattern(24, "32x32", 2), "-i", cues, source)
    else:
        with_bitmap_cues(source, times)
    with pelstream.VideoSink(out, view="video", codec="mpeg4") as sink:
        for motion in pelstream.stream(source, preset="fast"):
            sink.write(motion)
            if motion.index == 40:
                assert b"moof" in out.read_bytes()
    packets = ffprobe(out, "-select_streams", "s", "-show_packets")["packets"]
    found = [1000 * float(each["pts_time"]) for each in packets if int(each["size"]) > 2]
    assert found == pytest.approx(times)


def test_the_last_frame_is_shown_wherever_the_last_fragment_begins(tmp_path):
    """With these times, a fragment begins at each frame of the last group of B-frames in turn."""
    still = [np.zeros((32, 32, 3), np.uint8)] * 8
    for count in range(2, 9):
        times = [400 * number for number in range(count)]
        out = rewrite(timed(times, still), tmp_path / f"{count}.mp4")
        assert 1000 * np.array(frame_times(out)) == pytest.approx(times)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clip")
    return write_clip(folder / "in.mp4", panning_frames(60, (32, 32)), audio=1)


def packets(path):
    return ffmpeg("-i", path, "-map", 0, "-c", "copy", "-f", "framemd5", "-")


@pytest.mark.parametrize("name", ["out.mp4", "out.mov"])
def test_the_index_is_first_and_a_disk_too_full_to_move_it_loses_nothing(
    clip, tmp_path, monkeypatch, caplog, name
):
    moved = rewrite(clip, tmp_path / name)
    assert top_boxes(moved) == ["ftyp", "moov", "mdat"]
    assert b"moof" not in moved.read_bytes()
    assert not caplog.text

    def fill(source, target, **_):
        target.write(source.read(1000))
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(muxed, "copy_index_first", fill)
    unmoved = rewrite(clip, tmp_path / f"full-{name}")
    assert top_boxes(unmoved)[-2:] == ["mdat", "moov"]
    assert "its index is at the end" in caplog.text
    assert "No space left" in caplog.text
    assert packets(unmoved) == packets(moved)
    assert set(tmp_path.iterdir()) == {moved, unmoved}


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("is_insistent", [False, True])
def test_ctrl_c_during_the_move_leaves_a_whole_file(clip, tmp_path, monkeypatch, old, is_insistent):
    def interrupted(source, target, **keywords):
        faststart.copy_index_first(source, target, **keywords)
        if is_insistent:  # a second Ctrl-C is not held back
            raise KeyboardInterrupt
        signal.raise_signal(signal.SIGINT)

    out = tmp_path / "out.mp4"
    if old:
        out.write_bytes(b"old")
    monkeypatch.setattr(muxed, "copy_index_first", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rewrite(clip, out, overwrite=True)
    assert top_boxes(out)[-1] == ("moov" if is_insistent else "mdat")
    assert len(decoded_frames(out)) == 60
    assert list(tmp_path.iterdir()) == [out]


def test_a_run_that_is_stopped_has_its_index_first(clip, tmp_path):
    def stopped():
        yield from pelstream.stream(clip, frames=30, preset="fast")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pelstream.run(stopped(), pelstream.VideoSink(tmp_path / "out.mp4"))
    assert top_boxes(tmp_path / "out.mp4") == ["ftyp", "moov", "mdat"]
    assert len(decoded_frames(tmp_path / "out.mp4")) == 30


def padded(clip, path, padding):
    """An MP4 with its index last, and zeros that take no room on disk before its samples."""
    ffmpeg("-i", clip, "-c", "copy", path)
    data = path.read_bytes()
    *_, samples, index = boxes.boxes(io.BytesIO(data), 0, len(data))
    head = data[: samples.start] + boxes.header(b"mdat", samples.end - samples.body + padding)
    shift = len(head) + padding - samples.body
    moved = faststart._with_offsets(data[index.body : index.end], lambda old: old + shift)
    with path.open("wb") as file:
        file.write(head)
        file.seek(padding, os.SEEK_CUR)
        file.write(data[samples.body : samples.end] + boxes.header(b"moov", len(moved)) + moved)
    return path


def test_offsets_past_4_gb_get_64_bits(clip, tmp_path):
    assert packets(padded(clip, tmp_path / "large.mp4", 2**32)) == packets(clip)


def test_the_index_is_moved_in_little_memory(clip, tmp_path):
    last, first = padded(clip, tmp_path / "last.mp4", 16 << 20), tmp_path / "first.mp4"
    tracemalloc.start()
    try:
        with last.open("rb") as source, first.open("wb") as target:
            faststart.copy_index_first(source, target, Fraction(60, 25), ())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 << 20
    assert packets(first) == packets(last)
