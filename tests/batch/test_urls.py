"""The names of a URL's outputs."""

from pathlib import Path

import pytest
from support.web import Site

import pelstream
from pelstream._batch import plan

pytestmark = pytest.mark.usefixtures("in_process")

STATS = "out/{dir}/{stem}.csv"


def statuses(urls, **options):
    return [outcome.status for outcome in pelstream.run_batch(urls, stats=STATS, **options)]


def written():
    return {path.relative_to("out").as_posix() for path in Path("out").rglob("*.csv")}


def test_a_file_url_has_the_names_of_its_file(videos):
    assert statuses([(videos / "a.mp4").absolute().as_uri()]) == ["done"]
    assert written() == {"videos/a.csv"}


def test_what_release_1_0_finished_stays_finished(videos, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    for name in "bc":
        (videos / f"{name}.mp4").rename(videos / f"{name}@2x.mp4")
    with Site(videos) as site:
        urls = [f"{site.url}/{name}" for name in ("a.mp4?sig=1", "b@2x.mp4", "c@2x.mp4")]
        urls.append((videos / "a.mp4").absolute().as_uri())
        old_names = {
            urls[0]: {"{dir}": site.place, "{stem}": "a"},
            urls[1]: {"{dir}": ".", "{stem}": "2x"},
            urls[3]: {"{dir}": f"file:{videos.absolute()}", "{stem}": "a"},
        }
        with monkeypatch.context() as then:
            then.setattr(plan, "slot_values", old_names.get)
            assert statuses(list(old_names)) == ["done"] * 3
        old = written()
        assert statuses(urls) == ["skipped", "skipped", "done", "skipped"]
        folder = site.place.replace(":", "_")
        assert written() - old == {f"{folder}/c@2x.csv"}
        assert statuses(urls[:2], preset="fast") == ["done"] * 2
        assert written() - old == {f"{folder}/{stem}.csv" for stem in ("a", "b@2x", "c@2x")}
