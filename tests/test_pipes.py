"""Pipes and devices, by means that hold on other systems too."""

import os
import resource
import select
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.clips import write_clip
from support.command import call
from support.tools import DEADLINE

import pelstream
from pelstream._base.pipes import wait_to_read


def test_a_fifo_is_read_to_its_end_without_poll(tmp_path, monkeypatch):
    """macOS's `poll` never reports that the writer has closed one."""
    data, fifo = write_clip(tmp_path / "a.y4m").read_bytes(), tmp_path / "fifo"
    os.mkfifo(fifo)
    monkeypatch.delattr(select, "poll")
    with ThreadPoolExecutor() as pool:
        written = pool.submit(fifo.write_bytes, data)
        assert len(list(pelstream.stream(fifo))) == 10
        assert written.result(DEADLINE) == len(data)


def test_a_descriptor_that_is_too_high_for_select(request):
    soft, hard = limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard <= 2000:
        pytest.skip("this system has no such descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2001), hard))
    request.addfinalizer(lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits))
    reader, writer = os.pipe()
    with os.fdopen(os.dup2(reader, 2000), "rb") as high:
        os.close(reader)
        assert not wait_to_read(high.fileno(), 0.01)
        os.close(writer)
        assert wait_to_read(high.fileno(), DEADLINE)


def test_the_null_device_takes_any_number_of_outputs(tmp_path):
    clip = write_clip(tmp_path / "a.y4m")
    result = call(clip, "--stats", os.devnull, "--dvf", os.devnull, "-o", os.devnull)
    assert result.status == 0, result.stderr
