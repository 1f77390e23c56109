"""Count the bits that motion saves a video coder, including the cost of sending the vectors.

python predictive_coder.py input.mp4

Two small coders send a video's brightness with the same quantiser. Each predicts a frame from its
own decoded copy of the previous frame. The first uses that copy as it is. The second moves it along
the motion, with one vector for each block. Bits are counted as the entropy of the symbols, which an
arithmetic coder would come close to.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pelstream

Floats = NDArray[np.floating[Any]]

STEP = 8 / 255  # the quantiser's step for the residual, which is the prediction's error
BLOCK = 8  # pixels a side, for each vector that is sent
VECTOR_STEP = 0.25  # pixels
LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)


def entropy_bits(symbols: Floats) -> float:
    counts = np.unique(symbols, return_counts=True)[1]
    return float(counts @ np.log2(counts.sum() / counts))


def send_field(dvf: Floats) -> tuple[Floats, float]:
    """The field as the decoder gets it, and its cost in bits.

    Each vector is sent as its difference from the vector to its left.
    """
    height, width = dvf.shape[:2]
    padded = np.pad(dvf, ((0, -height % BLOCK), (0, -width % BLOCK), (0, 0)), "edge")
    blocks = padded.reshape(len(padded) // BLOCK, BLOCK, -1, BLOCK, 2)
    symbols = np.rint(np.median(blocks, axis=(1, 3)) / VECTOR_STEP)
    decoded = (symbols * VECTOR_STEP).repeat(BLOCK, axis=0).repeat(BLOCK, axis=1)
    return decoded[:height, :width], entropy_bits(np.diff(symbols, axis=1, prepend=0))


@dataclass
class Coder:
    name: str
    uses_motion: bool
    decoded: Floats | None = None
    residual_bits: float = 0
    field_bits: float = 0
    squared_error: float = 0

    def send(self, luma: Floats, motion: pelstream.Motion) -> None:
        if self.decoded is None or motion.cut:
            prediction = np.full_like(luma, 0.5)
        elif self.uses_motion:
            dvf, bits = send_field(motion.dvf)
            self.field_bits += bits
            prediction = pelstream.compensate(self.decoded, dvf)
        else:
            prediction = self.decoded
        symbols = np.rint((luma - prediction) / STEP)
        self.residual_bits += entropy_bits(symbols)
        self.decoded = (prediction + symbols * STEP).clip(0, 1)
        self.squared_error += float(np.square(luma - self.decoded).sum())


def main(source: str) -> None:
    coders = Coder("differencing", uses_motion=False), Coder("motion", uses_motion=True)
    pixels = 0
    for motion in pelstream.stream(source):
        luma = motion.frame @ LUMA_WEIGHTS / np.iinfo(motion.frame.dtype).max
        pixels += luma.size
        for coder in coders:
            coder.send(luma, motion)
    print(f"{'bits a pixel':14}{'residual':>9}{'field':>9}{'total':>9}{'PSNR, dB':>10}")
    for coder in coders:
        residual, field = coder.residual_bits / pixels, coder.field_bits / pixels
        psnr = -10 * np.log10(coder.squared_error / pixels)
        print(f"{coder.name:14}{residual:9.3f}{field:9.3f}{residual + field:9.3f}{psnr:10.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] in ("-h", "--help"):
        sys.exit(__doc__)
    try:
        main(sys.argv[1])
    except pelstream.PelstreamError as error:
        sys.exit(str(error))
