"""Only `_core` touches the private parts of a Motion. The rest goes through `_core/parts.py`."""

import ast
from pathlib import Path

import pytest

import pelstream

ROOT = Path(__file__).parents[1]
NAMES = {*vars(pelstream.Motion), *pelstream.Motion.__annotations__}
PRIVATE = {name for name in NAMES if name[0] == "_" and name[-1] != "_"}


def uses(code):
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Attribute(value=ast.Name(id="self")):
                pass
            case ast.Attribute(attr=name) | ast.keyword(arg=name) | ast.Constant(value=name):
                if isinstance(name, str) and name in PRIVATE:
                    yield f"{node.lineno}: {name}"


@pytest.mark.parametrize("code", ["a.b._pair", "replace(a, _frame=1)", "getattr(a, '_total')"])
def test_a_use_is_found(code):
    assert len(list(uses(code))) == 1


@pytest.mark.parametrize("folder", ["pelstream", "plugins", "examples", "benchmarks"])
def test_nothing_outside_the_core_uses_them(folder):
    files = [path for path in (ROOT / folder).rglob("*.py") if path.parent.name != "_core"]
    assert files
    assert not [f"{path}:{use}" for path in files for use in uses(path.read_bytes())]
