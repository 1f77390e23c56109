"""The kernels on aarch64. An emulator's timings mean nothing, so these read the machine code."""

import re
import subprocess
from collections import Counter
from functools import cache
from pathlib import Path

import pytest
from support.kernels import all_kernels

from pelstream._compute import cache as kernel_cache
from pelstream._compute.loading import load_kernels

KERNELS = all_kernels()
SAD, FIXED_POINT, MULTIPLY_ADD, LOOK_UP, PACK = "saba", "sqrdmulh", "smlal", "tbl", "sqxtn"
# The kernels that take an estimate's time, and what each must do on whole registers.
HOT = {
    "estimation.pyramid.brightness.convert": {PACK, "fmla"},
    "estimation.pyramid.brightness.halve": {"smull", "addp"},
    "estimation.pyramid.brightness.high_pass": {FIXED_POINT},
    "estimation.cells.matching.match": {MULTIPLY_ADD, FIXED_POINT},
    "estimation.cells.features.describe": {SAD, FIXED_POINT},
    "network.kernels.convolve": {"mul", "smax"},
    "estimation.cells.choice.choose": {"fmla"},
    "estimation.cells.fill.fill_across": {"fmla"},
    "estimation.cells.fill.fill_outward": {"fmla"},
    "estimation.cells.search.search": {SAD, FIXED_POINT},
    "estimation.cells.update.linearise": {MULTIPLY_ADD, FIXED_POINT},
    "estimation.cells.update.e_step": {"fmla"},
    "estimation.cells.update.m_step": {"fmla"},
    "estimation.cells.update.finish": {"fcmgt"},
    "estimation.cells.cuts.compare": {MULTIPLY_ADD, FIXED_POINT},
    "estimation.pixels.refine.refine": {LOOK_UP, PACK, "fmla"},
    "estimation.pixels.accept.accept": {"fcmgt", "fmla"},
    "field.expand.expand": {LOOK_UP, FIXED_POINT},
    "analysis.confidence.rate_vectors": {"fmla"},
}
FLOAT_ARITHMETIC = {"fadd", "fsub", "fmul", "fmla", "fmls", "fmadd", "fmsub", "fabd", "fabs"}


@cache
def instructions(symbol):
    """Each name with its operands, from the code that is loaded."""
    load_kernels([kernel := KERNELS[symbol]])
    Path("kernel.o").write_bytes(kernel_cache.read(kernel.file_name))
    command = "aarch64-linux-gnu-objdump", "-d", "--no-show-raw-insn", "kernel.o"
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return re.findall(r"^ *[0-9a-f]+:\t(\S+)\t(.*)", listing, re.MULTILINE)


def on_registers(symbol):
    """How often each instruction works on all the lanes of a register."""
    whole = re.compile(r"v\d+\.(16b|8h|4s)")
    return Counter(name for name, operands in instructions(symbol) if whole.search(operands))


def scalar_share(symbol):
    """Of the arithmetic on floats. A kernel works out its constants so, outside its loops."""
    names = [name for name, _ in instructions(symbol) if name in FLOAT_ARITHMETIC]
    vector = sum(on_registers(symbol)[name] for name in FLOAT_ARITHMETIC)
    return (len(names) - vector) / max(len(names), 1)


@pytest.mark.parametrize("symbol", HOT)
def test_a_hot_kernel_is_vector_code(symbol):
    assert HOT[symbol] <= on_registers(symbol).keys()
    assert scalar_share(symbol) < 0.3


def test_a_scalar_kernel_would_not_pass():
    """The paper's loop takes each pixel from the one before, so it has no lanes."""
    assert scalar_share("estimation.paper.loop.scan_rows") > 0.9
    assert not on_registers("estimation.paper.loop.scan_rows").keys() & set().union(*HOT.values())


def test_no_kernel_moves_bytes_one_lane_at_a_time():
    """That is what LLVM makes of a look-up that it does not recognise."""
    into_lane = re.compile(r"\{?v\d+\.b\}?\[")
    found = {name for name in KERNELS if any(into_lane.match(on) for _, on in instructions(name))}
    assert found <= {"media.rgb._convert_bytes"}  # for the last few pixels of a row


@pytest.mark.parametrize(
    "symbol", ["compute.scheduler.run_bands", "estimation.cells.search.search"]
)
def test_arm_itself_compiles_the_code_that_was_tested(symbol):
    """To save time, x86-64 filled the cache (`cross_compile.py`)."""
    assert KERNELS[symbol].compile() == kernel_cache.read(KERNELS[symbol].file_name)


def test_threads_meet_in_order():
    """ARM may reorder loads and stores, which an emulator on x86-64 would never show."""
    names = {name for name, _ in instructions("compute.scheduler.run_bands")}
    assert {"ldaxr", "stlxr"} <= names or "ldaddal" in names  # a band is claimed, or counted done
    assert names & {"ldar", "ldapr"}  # the count is watched
