"""A container's CPU quota limits every count of threads, jobs and processes."""

import os

import psutil
import pytest
from support.clips import panning_frames

import pelstream
from pelstream._base import cores
from pelstream._batch import driver
from pelstream._estimation.options import Options

V1 = "33 32 0:30 {root} {folder} rw,relatime shared:9 - cgroup cgroup rw,cpu,cpuacct"
V2 = "42 32 0:39 {root} {folder} rw,relatime - cgroup2 cgroup2 rw,nsdelegate"
OTHERS = "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n35 32 0:32 / /none rw - cgroup cgroup rw,cpuset\n"


@pytest.fixture
def container(tmp_path_factory, monkeypatch):
    """Makes the files that Linux would show, on a machine of 16 cores. Quotas are in cores."""

    def make(quotas, version=2, own="/", root="/"):
        home = tmp_path_factory.mktemp("container")
        tree, process = home / "control groups", home / "self"
        process.mkdir()
        for path, quota in quotas.items():
            (group := tree / path).mkdir(parents=True, exist_ok=True)
            time = quota and round(quota * 50_000)
            if version == 2:
                (group / "cpu.max").write_text(f"{time or 'max'} 50000\n")
            else:
                (group / "cpu.cfs_quota_us").write_text(f"{time or -1}\n")
                (group / "cpu.cfs_period_us").write_text("50000\n")
        groups = f"0::{own}\n" if version == 2 else f"3:cpuset:/x\n2:cpu,cpuacct:{own}\n0::/\n"
        mount = (V2 if version == 2 else V1).format(
            root=root, folder=str(tree).replace(" ", r"\040")
        )
        (process / "cgroup").write_text(groups)
        (process / "mountinfo").write_text(OTHERS + mount + "\n")
        monkeypatch.setattr(cores, "_PROCESS", process)
        monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
        return process

    return make


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("quotas", "own", "root", "expected"),
    [
        ({".": 3}, "/", "/", 3),
        ({".": 2.5}, "/", "/", 3),
        ({".": 0.1}, "/", "/", 1),
        ({".": None}, "/", "/", 16),
        ({".": 64}, "/", "/", 16),
        ({"pod": 4, "pod/a:b": None}, "/pod/a:b", "/", 4),
        ({"pod": 4, "pod/app": 6, "pod/other": 1}, "/pod/app", "/", 4),
        ({"pod": 4, "pod/app": 2, "pod/app/child": 1}, "/pod/app", "/", 2),
        ({".": 5}, "/docker/abc", "/docker/abc", 5),  # only the container's own group is mounted
        ({".": 5, "job": 2}, "/docker/abc/job", "/docker/abc", 2),
        ({".": 5}, "/elsewhere", "/docker/abc", 16),
        ({".": 5}, "/../elsewhere", "/", 16),
    ],
    ids=str,
)
def test_the_least_quota_above_the_process_counts(container, version, quotas, own, root, expected):
    container(quotas, version, own, root)
    assert cores.usable_cores() == expected


@pytest.mark.parametrize("name", ["cgroup", "mountinfo", "../control groups/cpu.max"])
@pytest.mark.parametrize("content", [None, b"", b"\xff nonsense\n", b"1 0\n"])
def test_files_that_are_missing_or_unreadable_set_no_limit(container, name, content):
    file = container({".": 3}) / name
    file.unlink()
    if content is not None:
        file.write_bytes(content)
    assert cores.usable_cores() == 16


def test_threads_and_jobs_follow_the_quota(container):
    container({".": 3})
    assert Options().thread_count == driver._default_jobs(Options()) == 3


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "ffv1"])
def test_an_encoder_starts_threads_for_the_quota(container, tmp_path, codec):
    (motion,) = pelstream.stream(panning_frames(1, (640, 480)), threads=1)
    process = psutil.Process()

    def threads_under(quota):
        container({".": quota})
        before = {thread.id for thread in process.threads()}
        with pelstream.VideoSink(tmp_path / f"{quota}.mkv", view="video", codec=codec) as sink:
            sink.write(motion)
            return len({thread.id for thread in process.threads()} - before)

    assert threads_under(1) < threads_under(8)


def test_an_encoder_leaves_the_callers_priority_as_it_was(tmp_path):
    before = os.sched_getscheduler(0)
    motions = pelstream.stream(pelstream.demo(size=(96, 64), frames=2))
    pelstream.run(motions, pelstream.VideoSink(tmp_path / "a.mkv", codec="av1"))
    assert os.sched_getscheduler(0) == before
