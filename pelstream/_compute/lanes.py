"""Several numbers as one value, so that kernels never depend on the compiler to vectorise a loop.

Lanes hold floats, whole numbers or flags. They take Python's operators and `abs`, `min` and `max`,
and mix with scalars. The functions here take lanes of any count. Those that make lanes from
scalars make LANES of them: 16 with AVX-512 and otherwise 8, which LLVM splits further if it must.
All of this exists only inside compiled code.
"""

from typing import Any

from pelstream._compute.inlining import primitives_in
from pelstream._compute.processor import FEATURES

LANES = 16 if "+avx512bw" in FEATURES else 8

Lanes = Any  # float32
Wholes = Any  # int32
Flags = Any

_named = primitives_in("lanes")

fill = _named("fill")  # a scalar in every lane
count_from = _named("count_from")  # x, x + 1, and so on
where = _named("where")  # (flags, chosen, other); either of those may be a scalar

# From lanes to a scalar.
first = _named("first")
total = _named("total")  # of floats
least, greatest = _named("least"), _named("greatest")  # of whole numbers
every, some = _named("every"), _named("some")  # of flags

truncate, to_float = _named("truncate"), _named("to_float")
to_bits, from_bits = _named("to_bits"), _named("from_bits")
rint, sqrt = _named("rint"), _named("sqrt")

# Of two values laid end to end.
evens, odds = _named("evens"), _named("odds")  # every other lane
zip_low, zip_high = _named("zip_low"), _named("zip_high")  # half of each, interleaved
