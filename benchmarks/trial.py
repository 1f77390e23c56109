"""With BENCHMARK_TRIAL=1, each benchmark does a token amount of work, and its figures mean nothing.

The tests use this to run the manual's benchmark commands.
"""

import os

TRIAL = os.environ.get("BENCHMARK_TRIAL") == "1"


def amount(full, *, trial):
    return trial if TRIAL else full
