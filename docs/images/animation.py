"""Draws demo.webp, the README's moving picture: the demo scene beside its motion.

python docs/images/animation.py [FILE]
"""

import sys
from pathlib import Path

from PIL import Image

import pelstream

WIDTH, HEIGHT = 800, 448  # of the grid view, whose top half is kept
FRAMES = 60


def main(path, frames=FRAMES):
    view = pelstream.View("grid")
    motions = pelstream.stream(pelstream.demo(size=(WIDTH, HEIGHT), frames=frames))
    # The first frame of a video has no motion to show.
    _, first, *rest = (Image.fromarray(view.render(each)[: HEIGHT // 2]) for each in motions)
    first.save(path, save_all=True, append_images=rest, duration=33, loop=0, quality=50)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("demo.webp"))
