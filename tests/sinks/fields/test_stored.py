"""Files that a release wrote must open in every later one.

`stored/` has a folder for 1.0, and one for each later version of a format. Never rewrite them.
"""

from pathlib import Path

import numpy as np
import pytest
from support.fields import FORMATS, contents, ramps, save_fields
from support.tools import require

import pelstream

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("release", ["1.0"])
@pytest.mark.parametrize("name", FORMATS)
def test_files_of_earlier_releases_open(release, name):
    require("h5py")
    fields = list(pelstream.read_fields(STORED / release / name))
    # The JPEGs have a bound of 8, which they record; taking it for 32 would miss by pixels.
    np.testing.assert_allclose(fields, ramps(2), rtol=0, atol=0.1 if name.endswith(".jpg") else 0)


@pytest.mark.parametrize("name", ["x.npy", "%06d.npy", "%06d.flo"])
def test_uncompressed_formats_are_still_written_byte_for_byte(tmp_path, name):
    save_fields(tmp_path / name, ramps(2))
    written = contents(tmp_path)
    assert written and written.items() <= contents(STORED / "1.0").items()


def test_version_2_of_h5_opens():
    require("h5py")
    assert np.array_equal(list(pelstream.read_fields(STORED / "version_2" / "x.h5")), ramps(2))


@pytest.mark.parametrize(("folder", "precision"), [("1.0", None), ("version_2", 1 / 32)])
def test_the_h5_layouts_are_still_those_that_were_stored(tmp_path, folder, precision):
    h5py = pytest.importorskip("h5py")

    def layout(path):
        with h5py.File(path) as file:
            return dict(file.attrs), {key: (it.dtype, it[:].tolist()) for key, it in file.items()}

    written = save_fields(tmp_path / "x.h5", ramps(2), precision=precision)
    assert layout(written) == layout(STORED / folder / "x.h5")
