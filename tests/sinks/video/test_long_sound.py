"""Sound with no pictures beside it is all kept, in order, and does not gather in memory."""

import gc
import tempfile

import numpy as np
import psutil
import pytest
from support.clips import frame_times
from support.command import call
from support.tools import ffmpeg, ffprobe

import pelstream
from pelstream._core.parts import frame_of
from pelstream._media import audio_packets, spool
from pelstream._media.audio import AudioPacket

SECONDS = 20
# When the 10 pictures come: `setpts`, with N for a picture's number.
LAYOUTS = {"held": f"PTS+gte(N\\,5)*{SECONDS}/TB", "late": f"PTS+{SECONDS}/TB", "early": "PTS"}
LAYOUTS["single"] = "PTS,trim=end_frame=1"


@pytest.fixture(autouse=True)
def _little_memory(monkeypatch):
    """So that seconds of sound behave as hours would."""
    monkeypatch.setattr(audio_packets, "_MOST_HELD_BYTES", 20_000)
    monkeypatch.setattr(spool, "_FULL_BYTES", 100_000)


def write_input(path, layout, codec):
    sounds = [
        f"sine={pitch}:d={SECONDS + 0.4}:r=8000:samples_per_frame=200" for pitch in (300, 500)
    ]
    inputs = [
        w for each in ("testsrc2=s=32x32:d=0.4", *sounds) for w in ("-f", "lavfi", "-i", each)
    ]
    timing = ("-vf", f"setpts={LAYOUTS[layout]}", "-vsync", "passthrough")
    maps = ("-map", 0, "-map", 1, "-map", 2)
    ffmpeg(*inputs, *maps, *timing, "-c:v", "ffv1", "-c:a", codec, path)
    return path


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    return {each: write_input(folder / f"{each}.mkv", each, "pcm_s16le") for each in LAYOUTS}


def tracks_of(path):
    return ffmpeg("-i", path, "-filter_complex", "[0:a:0][0:a:1]amerge", "-f", "s16le", "-")


@pytest.fixture
def most_alive(monkeypatch):
    """Holds the most packets that were in memory at once."""
    alive, most, create = set(), [0], AudioPacket.__init__

    def counted(self, *arguments, **keywords):
        create(self, *arguments, **keywords)
        alive.add(id(self))
        most[0] = max(most[0], len(alive))

    monkeypatch.setattr(AudioPacket, "__init__", counted)
    monkeypatch.setattr(AudioPacket, "__del__", lambda self: alive.discard(id(self)), raising=False)
    return most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "flags"),
    [
        *((layout, "--view video") for layout in LAYOUTS),
        ("held", "--view video --duration 100"),
        ("held", "--denoise --stabilize --fps 1 --blur"),
    ],
)
def test_all_of_it_is_written_and_little_is_in_memory(inputs, tmp_path, most_alive, layout, flags):
    assert call(inputs[layout], *flags.split(), "-o", tmp_path / "out.mkv").status == 0
    assert tracks_of(tmp_path / "out.mkv") == tracks_of(inputs[layout])
    assert 0 < most_alive[0] < 300  # of 1632


def test_little_is_in_memory_when_no_sink_wants_it_and_no_file_is_left(inputs, most_alive):
    gc.collect()
    files = psutil.Process().num_fds()
    assert len(list(pelstream.stream(inputs["held"], preset="fast"))) == 10
    assert 0 < most_alive[0] < 300
    gc.collect()
    assert psutil.Process().num_fds() <= files


@pytest.mark.slow
def test_each_sink_gets_all_of_it_even_with_no_temporary_folder(inputs, tmp_path, monkeypatch):
    stored = list(pelstream.stream(inputs["held"], preset="fast"))
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
        held = list(pelstream.stream(inputs["held"], preset="fast"))
    wanted = tracks_of(inputs["held"])
    for motions in (stored, held):
        outputs = tmp_path / "a.mkv", tmp_path / "b.nut"
        pelstream.run(motions, *(pelstream.VideoSink(each, overwrite=True) for each in outputs))
        assert tracks_of(outputs[0]) == tracks_of(outputs[1]) == wanted


def test_a_stored_packet_keeps_its_side_data(tmp_path):
    """Opus says there how much of its last packet is padding."""
    source = write_input(tmp_path / "in.mkv", "early", "libopus")
    *_, last = pelstream.stream(source, preset="fast")
    twice = [
        *(frame_of(last).audio + frame_of(last).audio)
    ]  # so the first copy's end is in the file
    contents = [audio.contents() for audio in twice]
    assert contents[: len(twice) // 2] == contents[len(twice) // 2 :]
    assert twice[len(twice) // 2 - 1].packet.has_sidedata("skip_samples")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "flags"), [("out.mkv", []), ("out.ts", ["--slow", 0.5])])
def test_it_is_stored_beside_its_pictures(inputs, tmp_path, name, flags):
    out = tmp_path / name
    assert call(inputs["held"], "--view", "video", "--fps", 4, *flags, "-o", out).status == 0
    packets = ffprobe(out, "-show_entries", "packet=pts_time")["packets"]
    times = np.array([float(packet["pts_time"]) for packet in packets])
    assert (np.maximum.accumulate(times) - times).max() < 2  # B-frames are stored out of order


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_mp4s_muxer_never_gathers_it_into_one_fragment(inputs, tmp_path, layout):
    data = call(inputs[layout], "--view", "video", "--format", "mov", "-o", "-").stdout
    sizes, place = [], 0
    while place < len(data):
        sizes.append(int.from_bytes(data[place : place + 4]))
        place += sizes[-1]
    assert max(sizes) < len(data) / 5
    out = tmp_path / "out.mov"
    assert call(inputs[layout], "--view", "video", "-o", out).status == 0
    assert tracks_of(out) == tracks_of(inputs[layout])
    assert frame_times(out) == pytest.approx(frame_times(inputs[layout]))


def test_a_start_within_a_held_picture(inputs, tmp_path):
    assert (
        call(inputs["held"], "--start", 5, "--view", "video", "-o", tmp_path / "a.nut").status == 0
    )
    assert tracks_of(tmp_path / "a.nut") == tracks_of(inputs["held"])[-4 * 1600 :]
