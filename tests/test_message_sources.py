"""No message in the source names an option other than by `named`, or loses what that says."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

import pytest

from pelstream._cli.parser import Parser

PACKAGE = Path(__file__).parents[1] / "pelstream"
FLAGS = {keyword: flag for keyword, flag in Parser().flags.items() if flag != "-h"}  # ffmpeg's too
KEYWORD = "|".join(FLAGS)
AS_KEYWORD = re.compile(
    rf"`({KEYWORD}|%s|\{{\}})[`=]|^({KEYWORD}) (must |has |does |needs |'|%r|\{{\}} is)"
    rf"|\b({KEYWORD})=(True|False)\b"
)
AS_FLAG = re.compile(rf"(?<![\w-])({'|'.join(FLAGS.values())})(?![\w-])")
MAKERS = ("named", "compose", "joined")


def called(node: ast.AST) -> str | None:
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "id", None) or getattr(function, "attr", None)


def faults(node: ast.AST, *, flags_allowed: bool) -> Iterator[tuple[int, str]]:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    if isinstance(node, ast.AnnAssign) and called(node.value) not in (None, *MAKERS):
        flags_allowed = True  # an option's declaration, with its flags and its help
    if isinstance(node, ast.Constant | ast.JoinedStr):
        pieces = getattr(node, "values", [node])
        text = "".join(str(each.value) if type(each) is ast.Constant else "{}" for each in pieces)
        if AS_KEYWORD.search(text) or (" " in text and AS_FLAG.search(text) and not flags_allowed):
            yield node.lineno, "name the option with named(), from _base/messages.py"
    flattens = isinstance(node, ast.JoinedStr | ast.BinOp) or called(node) in ("join", "str")
    if flattens and any(called(each) in MAKERS for each in ast.walk(node)):
        yield node.lineno, "this keeps only the text; use compose() or joined()"
    if called(node) == "compose" and isinstance(node.args[0], ast.JoinedStr):
        yield node.lineno, "a value in the template may hold a %; pass it as an argument"
    if called(node) == "named" and getattr(node.args[0], "value", "show") not in FLAGS:
        yield node.lineno, "no option has this keyword"
    for child in ast.iter_child_nodes(node):
        yield from faults(child, flags_allowed=flags_allowed)


def test_no_message_names_an_option_in_its_text():
    found = {
        f"{path}:{line}: {fault}"
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "_base/messages.py"
        for line, fault in faults(ast.parse(path.read_bytes()), flags_allowed="_cli" in path.parts)
    }
    assert not found, "\n".join(sorted(found))


@pytest.mark.parametrize(
    "code",
    [
        'logger.warning("%s: give `deinterlace=True`", name)',
        'raise InputError(f"{name}: give `size` WxH")',
        'raise OptionError(f"`{name}` is idle")',
        'raise OptionError(f"crf does not apply to {codec}")',
        'advice = "--codec ffv1 keeps it"',
        "raise InputError(f'{name}: give {named(\"size\")}')",
        'hint = "; " + named("size")',
        'compose(f"{name}: give %s", named("size"))',
        'named("sizes")',
    ],
)
def test_the_check_finds(code):
    assert list(faults(ast.parse(code), flags_allowed=False))
