import runpy
from pathlib import Path

import numpy as np
from PIL import Image
from support.clips import panning_frames

import pelstream

FOLDER = Path(__file__).parents[2] / "examples" / "filters"


def test_deflicker_evens_the_brightness_and_keeps_the_detail():
    clean = np.array(panning_frames(12, (128, 96))) * 0.7
    gains = np.resize([1, 1.15, 0.9, 0.95], 12)[:, None, None, None]
    deflicker = runpy.run_path(str(FOLDER / "deflicker.py"))["deflicker"]
    found = [each.frame for each in deflicker(pelstream.stream(np.uint8(clean * gains)))]
    before, after = clean * gains - clean, found - clean
    assert after.mean(axis=(1, 2, 3)).std() < 0.2 * before.mean(axis=(1, 2, 3)).std()
    assert after.std() < 0.35 * before.std()


def test_a_painted_mask_follows_a_slow_pan_until_the_cut(tmp_path):
    frames = panning_frames(26, (128, 96), step=(0.4, 0.8)) + panning_frames(2, (128, 96), seed=3)
    mask = np.zeros((96, 128), np.uint8)
    mask[20:50, 30:70] = 255
    Image.fromarray(mask).save(tmp_path / "mask.png")
    hide = runpy.run_path(str(FOLDER / "painted_mask.py"))["hide"]
    found = [each.frame for each in hide(pelstream.stream(frames), tmp_path / "mask.png")]
    changed = (np.array(found) != frames).any(axis=-1)
    assert changed[25, 41:69, 41:79].mean() > 0.99
    assert changed[25].sum() < 1.25 * 30 * 40
    assert not changed[26:].any()
