"""No sound or cue is lost when a filter drops Motions or holds them back."""

from itertools import islice

import pytest
from support.clips import frame_times
from support.keeping import CUES, cues_of, write_film
from support.tools import ffmpeg

import pelstream
from pelstream._media import packet_log

BYTES_A_SECOND = 96_000

FILTERS = {
    "every other": (lambda ms: (m for m in ms if m.index % 2), range(1, 50, 2)),
    "the start": (lambda ms: (m for m in ms if m.index >= 30), range(30, 50)),
    "the end": (lambda ms: (m for m in ms if m.index < 5), range(5)),
    "all but one": (lambda ms: (m for m in ms if m.index == 20), [20]),
    "held back": (lambda ms: (yield from list(ms)[3:40:3]), range(3, 40, 3)),
}


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write_film(tmp_path_factory.mktemp("film") / "film.mkv")


@pytest.fixture(scope="module")
def sound(film):
    return sound_of(film)


@pytest.fixture(params=[2 << 20, 6000], ids=["long log", "short log"])
def log_size(request, monkeypatch):
    monkeypatch.setattr(packet_log, "_MOST_BYTES", request.param)


@pytest.fixture
def sink(tmp_path):
    return pelstream.VideoSink(tmp_path / "out.mkv", view="video", codec="ffv1")


def sound_of(path):
    return ffmpeg("-i", path, "-vn", "-sn", "-f", "s16le", "-")


@pytest.mark.parametrize("name", FILTERS)
def test_every_sample_and_cue_arrives(film, sound, sink, tmp_path, log_size, name):
    apply, kept = FILTERS[name]
    pelstream.run(apply(pelstream.stream(film)), sink)
    out = tmp_path / "out.mkv"
    assert frame_times(out) == pytest.approx([index / 25 for index in kept], abs=0.002)
    assert sound_of(out) == sound
    assert cues_of(out) == CUES


@pytest.mark.slow
@pytest.mark.parametrize(
    "chain",
    [
        lambda ms: pelstream.stabilize(m for m in ms if 8 < m.index < 40 and m.index % 5),
        lambda ms: pelstream.interpolate((m for m in ms if 8 < m.index < 40), fps=10),
        lambda ms: (m for m in pelstream.interpolate(ms, fps=60) if 20 < m.index < 90),
        lambda ms: (m for m in pelstream.interpolate(ms, fps=5) if m.index in (2, 5)),
    ],
    ids=["then stabilize", "then interpolate", "after a higher rate", "after a lower rate"],
)
def test_it_holds_beside_built_in_filters(film, sound, sink, tmp_path, log_size, chain):
    pelstream.run(chain(pelstream.stream(film)), sink)
    assert sound_of(tmp_path / "out.mkv") == sound
    assert cues_of(tmp_path / "out.mkv") == CUES


def test_it_holds_in_a_loop_of_ones_own_and_a_repeat_adds_no_sound(film, sound, sink, tmp_path):
    with sink:
        for motion in pelstream.stream(film):
            for _ in range(motion.index % 3):
                sink.write(motion)
    assert sound_of(tmp_path / "out.mkv") == sound


def test_pieces_of_one_stream_get_only_their_own_sound(film, sound, tmp_path):
    motions, pieces = pelstream.stream(film), []
    for name in "ab":
        path = tmp_path / f"{name}.mkv"
        pelstream.run(islice(motions, 25), pelstream.VideoSink(path, view="video", codec="ffv1"))
        pieces.append(sound_of(path))
    assert b"".join(pieces) == sound
    assert len(pieces[0]) == pytest.approx(BYTES_A_SECOND, rel=0.2)


def test_a_slice_of_a_list_has_the_sound_from_its_first_frame_to_its_last(
    film, sound, sink, tmp_path
):
    pelstream.run(list(pelstream.stream(film))[10:36:5], sink)
    part = sound_of(tmp_path / "out.mkv")
    assert part in sound and len(part) == pytest.approx(BYTES_A_SECOND, rel=0.2)


def test_sound_that_the_log_no_longer_has_gets_one_warning(film, sink, monkeypatch, caplog):
    monkeypatch.setattr(packet_log, "_MOST_BYTES", 6000)
    pelstream.run(list(pelstream.stream(film))[::2], sink)
    assert sum("were left out are lost" in each for each in caplog.messages) == 1


def test_a_closed_sink_is_forgotten(film, sink):
    motions = list(islice(pelstream.stream(film), 2))
    pelstream.run(motions, sink)
    assert not packet_log._unattached and not motions[0]._frame.log._places


def test_a_list_that_is_played_twice_has_its_sound_twice(film, sound, sink, tmp_path):
    pelstream.run(list(pelstream.stream(film)) * 2, sink)
    assert sound_of(tmp_path / "out.mkv") == sound * 2
