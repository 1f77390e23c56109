"""A .h5 file is valid at whatever moment its writer is killed."""

import io
import subprocess
import sys

import numpy as np
import pytest
from support.fields import ramps, save_fields
from support.tools import DEADLINE

import pelstream
from pelstream._sinks.destination import Destination
from pelstream._sinks.fields.staging import StagedFile

h5py = pytest.importorskip("h5py")


@pytest.fixture
def states(monkeypatch):
    """What the file held after each write that the system was given."""
    seen = []

    class Watched(io.FileIO):
        def write(self, data):
            count = super().write(data)
            with io.FileIO(self.name) as file:
                seen.append(file.read())
            return count

    def watched(destination, source):
        destination._file = Watched(destination.begin(source), "w")
        return destination._file

    monkeypatch.setattr(Destination, "open", watched)
    return seen


# Each makes enough chunks for nodes of the index to split, at the root and below it.
@pytest.mark.slow
@pytest.mark.parametrize(("precision", "count", "width"), [(None, 70, 3), (1 / 8, 8, 4000)])
def test_every_write_leaves_whole_fields(tmp_path, states, precision, count, width):
    fields = ramps(count, (width, 1)) + 0.125  # HDF5 reads a chunk that is missing as zeros
    save_fields(tmp_path / "x.h5", fields, precision=precision)
    counts = []
    for state in states:
        with h5py.File(io.BytesIO(state)) as file:
            counts.append(held := len(file["fields"]))
            assert np.array_equal(file["fields"][:], fields[:held])
            assert np.array_equal(file["times"][:held], np.arange(held) / 25)
    assert counts == sorted(counts) and set(counts) == set(range(count + 1))


def test_it_reads_back_what_was_written_whether_stored_or_not(tmp_path):
    destination, twin = Destination(tmp_path / "x"), io.BytesIO()
    with StagedFile(destination, None) as staged:
        for address, data in (0, b"abcdef"), (2, b"XY"), (4, b"1234"), (11, b"far"):
            for file in staged, twin:
                file.seek(address)
                file.write(data)
            staged.seek(1)
            assert staged.read(len(twin.getvalue()) - 1) == twin.getvalue()[1:]
            staged.commit()
            assert (tmp_path / "x").read_bytes() == twin.getvalue()
    destination.finish()


FORGOTTEN = """
import threading, numpy, pelstream
written = threading.Event()
def record():
    sink = pelstream.FieldSink("x.h5")
    sink.write(pelstream.Estimator().push(numpy.zeros((8, 8), "u1")))
    written.set()
    threading.Event().wait()
threading.Thread(target=record, daemon=True).start()
written.wait()
"""


def test_a_program_may_end_with_its_sink_open(tmp_path):
    subprocess.run([sys.executable, "-c", FORGOTTEN], cwd=tmp_path, timeout=DEADLINE, check=True)
    assert len(list(pelstream.read_fields(tmp_path / "x.h5"))) == 1
