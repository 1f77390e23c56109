"""Random inputs and commands. SEEDS=100-599 tries that range, and SEEDS=123 that one seed."""

import shlex

import pytest
from support.command import spawn
from support.search.cases import SEEDS, make_case

pytest.register_assert_rewrite("support.search.checks")
from support.search.checks import check  # noqa: E402


@pytest.mark.parametrize("seed", SEEDS)
def test_everything_is_at_its_time_or_named_as_lost(tmp_path, seed):
    print(f"To repeat this: SEEDS={seed} pytest tests/test_search.py")
    case = make_case(seed, tmp_path)
    with case.source.open("rb") as stdin:
        result = spawn(*case.arguments, stdin=stdin, cwd=tmp_path)
    if case.to_pipe:
        case.output.write_bytes(result.stdout)
    print(f"pelstream {shlex.join(case.arguments)} < {case.source}\n{result.stderr}")
    check(case, result)
