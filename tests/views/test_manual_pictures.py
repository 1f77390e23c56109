"""The programs that draw the manual's pictures."""

import re
import runpy
from pathlib import Path

import pytest
from PIL import Image, ImageChops
from support.clips import decoded_frames

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.slow
def test_it_draws_every_picture_that_the_page_shows(tmp_path):
    runpy.run_path(str(DOCS / "images" / "views.py"))["main"](tmp_path)
    shown = re.findall(r"!\[.*?\]\(images/(.*?)\)", (DOCS / "views.md").read_text())
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(shown)
    assert decoded_frames(tmp_path / "demo.png").shape == (1, 540, 960, 3)


def test_the_readmes_picture_moves(tmp_path):
    runpy.run_path(str(DOCS / "images" / "animation.py"))["main"](tmp_path / "demo.webp", frames=3)
    for path in tmp_path / "demo.webp", DOCS / "images" / "demo.webp":
        with Image.open(path) as picture:
            first = picture.convert("RGB")
            picture.seek(1)
            assert ImageChops.difference(first, picture.convert("RGB")).getbbox()
