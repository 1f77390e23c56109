"""A split run gives what an unsplit one does."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.clips import frame_times, panning_frames, write_clip
from support.command import call
from support.fields import contents
from support.keeping import captions_of, chapters_of, tags_of, with_side_data, write_film
from support.scenes import film, shaken
from support.search.cases import SEEDS, make_case
from support.tools import ffmpeg, ffprobe
from support.video import psnr, samples
from support.web import Site

import pelstream
from pelstream._estimation.tracker import SYNC_INTERVAL
from pelstream._split.survey import choose_bounds

pytestmark = pytest.mark.usefixtures("videos", "in_process")

SIZE = (96, 64)
CUT = 100
COUNT = SYNC_INTERVAL + 50
ONE_AT_A_TIME = "--jobs", 1  # since the tasks share this process's log


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """Shaky and noisy, with a cut, open GOPs and sound."""
    frames = [
        *film(shaken(CUT, SIZE), SIZE, noise=6)[0],
        *panning_frames(COUNT - CUT, SIZE, seed=3),
    ]
    path, gops = tmp_path_factory.mktemp("long") / "in.mp4", "open-gop=1:keyint=24:scenecut=0"
    return write_clip(path, frames, "-x264-params", gops, rate="24000/1001", audio=1)


def both(source, *flags, seconds=1):
    """Run into the folders `whole` and `split`, for which OUT stands. Returns the warnings.

    Tasks that run in this process also log their warnings as they are, with the paths of drafts.
    """
    said, source = [], source if "://" in str(source) else Path(source).absolute()
    for folder, more in ("whole", ()), ("split", ("--split", seconds, *ONE_AT_A_TIME)):
        Path(folder).mkdir()
        result = call(source, *(str(each).replace("OUT", folder) for each in flags), *more)
        assert result.status == 0, result.stderr
        lines = result.stderr.replace(f"{source}: ", "").replace(f"{folder}/", "").splitlines()
        said.append({line for line in lines if "warning" in line and ".pelstream" not in line})
    assert not Path("split/.pelstream").exists()
    return said


def packets_of(path):
    """The times of all packets, and the content of all but the video's."""
    entries = "packet=stream_index,codec_type,pts,duration,data_hash"
    found = ffprobe(path, "-show_data_hash", "crc32", "-show_entries", entries)["packets"]
    return sorted(
        (each["stream_index"], each.get("pts", 0), each.get("duration", 0), each["data_hash"])[
            : 3 if each["codec_type"] == "video" else 4
        ]
        for each in found
    )


def worst_psnr(name):
    whole, split = (
        np.frombuffer(samples(Path(folder, name), "yuv420p"), np.uint8).reshape(-1, 96 * 96)
        for folder in ("whole", "split")
    )
    return min(
        psnr(*pair) if (pair[0] != pair[1]).any() else np.inf
        for pair in zip(whole, split, strict=True)
    )


@pytest.mark.parametrize(
    "flags",
    [
        "--fps 60",
        "--view prediction",
        "--view color",
        "--view grid --max-speed 5",
        "--view arrows --stabilize --fps 30",
        "--stabilize",
        "--lock",
        "--blur --scale 1",
        "--view residual --cold",
        "--view prediction --start 0.5 --frames 150",
        "--stabilize --fps 50 --start 0.3 --duration 6",
        "--speed 0:1,2:0.5,4:3 --dedupe",
        "--fps 0.5",
        "--deinterlace --stabilize --fps 50",
    ],
)
@pytest.mark.slow
def test_pictures_times_and_sound_are_those_of_an_unsplit_run(long, flags):
    whole, split = both(long, *flags.split(), "-o", "OUT/a.mkv", "--codec", "ffv1")
    assert packets_of("split/a.mkv") == packets_of("whole/a.mkv") and split == whole
    assert worst_psnr("a.mkv") > (50 if "stabilize" in flags else 200)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--denoise", "--denoise --stabilize --fps 60 --blur"])
def test_no_seam_shows_in_denoised_video(long, flags):
    both(long, *flags.split(), "--noise", 6, "-o", "OUT/a.nut")
    assert worst_psnr("a.nut") > 45


@pytest.mark.slow
@pytest.mark.parametrize(
    "output",
    [
        *("a.mp4", "a.mov --codec prores", "a.ts", "a.avi", "a.webm", "a.gif", "a.y4m", "a.h264"),
        *("a.mp4 --codec hevc", "a.mkv --codec av1", "a.mp4 --codec mpeg4 --encoder-option bf=2"),
    ],
)
def test_encoded_segments_play_as_one_video(long, output):
    name, *flags = output.split()
    whole, split = both(long, "--view", "video", "-o", f"OUT/{name}", *flags, seconds=2)
    assert packets_of(f"split/{name}") == packets_of(f"whole/{name}") and split == whole
    assert worst_psnr(name) > 28
    ffmpeg("-xerror", "-err_detect", "explode", "-i", f"split/{name}", "-f", "null", "-")


def test_files_of_fields_figures_and_images_are_the_same(long):
    outputs = "--dvf OUT/a.npy --flow OUT/{axis}%d.jpg --stats OUT/a.csv --plot OUT/a.png"
    both(long, *outputs.split(), "-o", "OUT/f/%d.png", "--frames", 24, seconds=0.25)
    assert contents(Path("split")) == contents(Path("whole")) != {}


@pytest.mark.slow
def test_fields_are_the_same_after_a_sync_frame(long):
    outputs = "--flow OUT/a.h5 --precision 1/32 --dvf OUT/%d.flo --vectors OUT/%d.exr"
    both(long, *outputs.split(), "--stats", "OUT/a.jsonl")
    split, whole = contents(Path("split")), contents(Path("whole"))
    assert split | {"a.h5": b""} == whole | {"a.h5": b""} and len(whole) == 2 * COUNT + 2
    with h5py.File("split/a.h5") as one, h5py.File("whole/a.h5") as other:
        assert all(np.array_equal(one[name], other[name]) for name in ("fields", "times", "cuts"))


@pytest.mark.slow
def test_the_summary_is_that_of_the_whole_video(long):
    (split,) = pelstream.run_batch(long, stats="a.csv", split=1, jobs=1)
    whole = pelstream.run(pelstream.stream(long))
    assert replace(split.summary, seconds=0) == replace(whole, seconds=0) and whole.cuts == 1


@pytest.mark.parametrize(("source", "output"), [("mkv", "mkv"), ("mov", "mov"), ("mkv", "mp4")])
def test_subtitles_chapters_and_tags_are_kept(source, output):
    whole, split = both(write_film(Path(f"in.{source}")), "--slow", 2, "-o", f"OUT/a.{output}")
    for read in packets_of, chapters_of, tags_of:
        assert read(Path(f"split/a.{output}")) == read(Path(f"whole/a.{output}"))
    assert split == whole


@pytest.mark.parametrize("flags", [("--view", "video"), ("--fps", 50)])
def test_closed_captions_are_neither_lost_nor_repeated(flags):
    source = with_side_data(Path("in.ts"), "a53_cc", lambda i: bytes([0xFC, 65 + i, 97 + i]))
    both(source, *flags, "-o", "OUT/a.mp4", seconds=0.1)
    assert captions_of("split/a.mp4") == captions_of("whole/a.mp4") != []


def test_what_a_late_segment_loses_is_named():
    source = with_side_data(Path("in.ts"), "a53_cc", lambda i: bytes([0xFC, 65, 97]) * (i > 7))
    whole, split = both(source, "--view", "video", "-o", "OUT/a.webm", seconds=0.1)
    assert split == whole and "the closed captions" in str(split)


@pytest.mark.slow
@pytest.mark.parametrize(
    "conversion",
    [
        "in.ts -c copy",
        "in.avi -c:v mpeg4 -bf 2",
        "in.mpg -bf 2",
        "in.h264 -c:v copy",
        "in.y4m",
        "in/%03d.png",
        "in.mkv -c:v libx265 -x265-params log-level=none:keyint=20",
        "in.mkv -vf setpts=PTS+floor(N/7)*floor(N/40)/40/TB -fps_mode vfr -enc_time_base 1/1000",
        "in.mkv -x264-params intra-refresh=1:keyint=70",
        "in.mkv -vf tinterlace=merge,scale=96:64,setfield=tff -flags +ildct",
    ],
)
def test_any_kind_of_input_can_be_entered(long, conversion):
    name, *options = conversion.split()
    Path("in").mkdir()
    ffmpeg("-i", long, *options, name)
    flags = ("--deinterlace", "--fps", 30) if "ildct" in conversion else ("--view", "prediction")
    whole, split = both(name, *flags, "-o", "OUT/a.mkv", "--codec", "ffv1")
    assert packets_of("split/a.mkv") == packets_of("whole/a.mkv")
    assert worst_psnr("a.mkv") > 200
    assert len(split - whole) == ("has no timestamps" in str(split)) == (name == "in.h264")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ts", "mkv"])
def test_recordings_that_were_joined_end_to_end_keep_every_frame(long, kind):
    ffmpeg("-i", long, "-c", "copy", part := Path(f"part.{kind}"))
    Path(f"in.{kind}").write_bytes(part.read_bytes() * 2)
    both(f"in.{kind}", "--view", "video", "-o", "OUT/a.nut", seconds=2)
    assert frame_times(Path("split/a.nut")) == frame_times(Path("whole/a.nut"))
    assert worst_psnr("a.nut") > 200


@pytest.mark.slow
def test_frames_are_numbered_in_a_row_where_some_packets_do_not_decode(long):
    ffmpeg("-i", long, "-an", "-c:v", "mjpeg", "-bsf:v", "noise=amount='eq(n,30)'", "in.mkv")
    _, split = both("in.mkv", "--stats", "OUT/a.csv")
    one, other = (np.loadtxt(f"{x}/a.csv", delimiter=",", skiprows=1) for x in ("whole", "split"))
    assert np.array_equal(one[:, :2], other[:, :2]) and len(one) == COUNT - 1
    assert len(split) == 1 and "damaged near" in str(split)


@pytest.mark.slow
def test_a_file_on_a_web_server_can_be_split(long):
    with Site(long.parent) as site:
        both(f"{site.url}/in.mp4", "--view", "prediction", "-o", "OUT/a.nut", seconds=2)
    assert packets_of("split/a.nut") == packets_of("whole/a.nut") and worst_psnr("a.nut") > 200


OWN = """
import math, pelstream

@pelstream.Reach(behind=12)
def echo(motions):
    for motion in motions:
        trail = motion.frame if motion.cut else motion.warp(trail) // 2 + motion.frame // 2
        yield motion.with_frame(trail)

@pelstream.Reach(behind=math.inf)
def first_of_scene(motions):
    for motion in motions:
        first = motion.frame if motion.cut else first
        yield motion.with_frame(first)

@pelstream.Reach()
def some(motions):
    return (m for m in motions if m.index % 3 == 1 and not 30 < m.index < 90)
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["echo", "first_of_scene", "some"])
@pytest.mark.parametrize("before", [(), ("--fps", 30)])
def test_a_filter_of_ones_own_gets_the_frames_that_it_declares(long, name, before):
    Path("own.py").write_text(OWN)
    both(long, *before, "--filter", f"own.py:{name}", "-o", "OUT/a.nut", "--dvf", "OUT/%d.flo")
    assert packets_of("split/a.nut") == packets_of("whole/a.nut")
    assert worst_psnr("a.nut") > (50 if name == "echo" else 200)
    assert contents(Path("split")).keys() == contents(Path("whole")).keys()


def test_a_batch_splits_each_video_and_skips_those_that_are_done():
    Path("videos/bad.mp4").write_text("not a video")
    for status in "done", "skipped":
        outcomes = pelstream.run_batch("videos/*", dvf="out/{stem}.npy", split=True, jobs=1)
        assert [each.status for each in outcomes] == [status, status, "failed", status]
    assert {path.suffix for path in Path("out/.pelstream").iterdir()} == {".json"}
    assert np.array_equal(np.load("out/c.npy"), [m.dvf for m in pelstream.stream("videos/c.mp4")])


def test_segments_are_equal_but_begin_at_a_cut_that_is_near():
    times = range(1000)
    assert choose_bounds(times, [], Fraction(7, 2)) == [0, 250, 500, 750, 1000]
    assert choose_bounds(times, [100, 245, 530], Fraction(4)) == [0, 245, 500, 750, 1000]
    assert choose_bounds(times, [], Fraction(1, 10)) == [0, 500, 1000]
    assert choose_bounds(range(5), [], Fraction(100)) == [0, 5]
    assert choose_bounds([0, 1, 2, 3, 3, 4, 5, 6], [], Fraction(2)) == [0, 3, 8]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_random_inputs_and_commands_give_the_same_times_and_sound(seed, tmp_path):
    case = replace(make_case(seed, tmp_path), from_pipe=False, to_pipe=False)
    if call(*case.arguments).status:  # for a gap that the format cannot hold
        result = call(*case.arguments, "-y", "--split", 0.5, *ONE_AT_A_TIME)
        assert result.status == 1 and "gap of" in result.stderr
        return
    name = f"a{case.output.suffix}"
    whole, split = both(*case.arguments[:-1], f"OUT/{name}", seconds=0.5)
    assert packets_of(f"split/{name}") == packets_of(f"whole/{name}") and split == whole
