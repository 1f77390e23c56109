"""Checks each band kernel of the estimator against its plain twin, and times both on one thread.

The exit status is 1 if any differs by more than its case allows. A kernel's time includes the few
microseconds that it takes to start a program.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from filter_tools import print_table
from trial import amount

from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.twins.cases import VARIANTS, Case, Variant
from support.twins.cases.footage import Footage

RUNS = 15  # of a kernel, of which the quickest counts
HEADS = "kernel", "ms", "twin's ms", "ratio", "largest difference", "share that differs", "ok"


def writable_arrays(arguments: tuple[object, ...]) -> Iterator[np.ndarray]:
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from writable_arrays(argument)
        elif isinstance(argument, np.ndarray) and argument.flags.writeable:
            yield argument


def kernel_seconds(case: Case) -> float:
    """Some kernels work in place, so each run starts from a copy of the input."""
    program, times = Program([(case.size, case.step)], threads=1), []
    saved = [(array, array.copy()) for array in writable_arrays(case.step.arguments)]
    for _ in range(RUNS):
        for array, copy in saved:
            array[...] = copy
        start = time.perf_counter()
        program.run()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(variant: Variant, footage: Footage) -> tuple[list[object], bool]:
    """A row of the table, and whether the two agree."""
    case = variant.make(footage)
    seconds, start = kernel_seconds(case), time.perf_counter()
    expected = case.expected()
    twin_seconds = time.perf_counter() - start
    differences = case.differences(case.read(), expected)
    wrong = [each.name for each in differences if not each.ok]
    return [
        variant,
        f"{1e3 * seconds:.3f}",
        f"{1e3 * twin_seconds:.1f}",
        round(twin_seconds / seconds),
        f"{np.max([each.largest for each in differences]):.2g}",
        f"{max(each.share for each in differences):.3%}",
        f"NO: {', '.join(wrong)}" if wrong else "yes",
    ], not wrong


def main() -> int:
    usual = {variant.kernel.__name__: variant for variant in reversed(VARIANTS)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", nargs="*", help="the names of some kernels (default: all)")
    parser.add_argument(
        "--size", type=int, nargs=2, default=amount((640, 360), trial=(64, 48)), metavar=("W", "H")
    )
    parser.add_argument("--all", action="store_true", help="every stride, pitch and sample type")
    options = parser.parse_args()
    if unknown := set(options.kernels) - set(usual):
        parser.error(f"no kernel is named {min(unknown)}; choose from {', '.join(sorted(usual))}")
    if min(options.size) < 1:
        parser.error("the width and the height must be at least 1")

    footage = Footage(Size.from_xy(options.size))
    chosen = [
        variant
        for variant in VARIANTS
        if variant.kernel.__name__ in (options.kernels or usual)
        and (options.all or variant in usual.values())
    ]
    rows, agreements = zip(*(measure(variant, footage) for variant in chosen), strict=True)
    print_table("Kernels and their twins, at {} x {}".format(*options.size), HEADS, rows)
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
