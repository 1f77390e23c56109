"""Finding a user's filter, and sending it to another process. Light enough for `--help`."""

import hashlib
import inspect
import linecache
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, cast

from pelstream._base.checks import must_be
from pelstream._base.errors import OptionError
from pelstream._filters.user.errors import failure

Function = Callable[..., Any]


class _Script(NamedTuple):
    """A file's text as it was read, so that all of a batch runs one version of it."""

    path: str
    text: bytes
    module: str  # its name for `import`, from which its package and the root of that follow
    attribute: str

    def run(self) -> ModuleType:
        """Run the text as a new module, so that no state passes from one video to the next."""
        path = Path(self.path)
        package = self.module if path.stem == "__init__" else self.module.rpartition(".")[0]
        root = str(path.parents[len(package.split(".")) if package else 0])
        if root not in sys.path:
            sys.path.append(root)
        module = ModuleType(f"_pelstream_filter_{self.module.replace('.', '_')}")
        module.__file__, module.__package__ = self.path, package
        sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
        code = compile(self.text, self.path, "exec", dont_inherit=True)
        lines = decode_source(self.text).splitlines(keepends=True)
        linecache.cache[self.path] = len(self.text), None, lines, self.path  # for tracebacks
        exec(code, vars(module))
        return module


@dataclass(frozen=True)
class UserFilter:
    """A filter as plain data."""

    name: str  # as messages show it
    digest: str  # changes whenever its code does
    stored: _Script | bytes = field(repr=False)  # bytes are a pickle
    loaded: Function | None = field(default=None, repr=False, compare=False)

    def __reduce__(self) -> tuple[object, ...]:
        return UserFilter, (self.name, self.digest, self.stored)

    def __str__(self) -> str:
        """Its part in a batch's fingerprint."""
        return self.digest

    def function(self) -> Function:
        return self.loaded or _load(self.name, self.stored)


def check_filters(keyword: str, given: object) -> tuple[UserFilter, ...] | None:
    """Load each filter, so that a wrong name is refused before any work is done."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    found = []
    for each in given if several else [given]:  # type: ignore[attr-defined]
        if isinstance(each, str) and all(each.rpartition(":")) and _is_dotted(each.split(":")[-1]):
            found.append(_from_script(each, _find(each)))
        elif callable(each):
            found.append(_from_function(each))
        else:
            raise must_be(keyword, "FILE.py:NAME or MODULE:NAME, as in mine.py:echo", each)
    return tuple(found) or None


def _is_dotted(name: str) -> bool:
    return all(map(str.isidentifier, name.split(".")))


def _find(name: str) -> _Script:
    home, _, attribute = name.rpartition(":")
    if home.endswith(".py") or not _is_dotted(home):
        path = Path(home).expanduser().absolute()
        module = path.stem.replace(".", "_")
    else:
        if (here := str(Path.cwd())) not in sys.path:
            sys.path.append(here)  # which Python leaves out for an installed command
        with _loading(name):  # this imports the module's package
            spec = find_spec(home.partition(".")[0]) and find_spec(home)
        if spec is None or not (spec.origin or "").endswith(".py"):
            raise OptionError(f"filter {name}: there is no Python module {home}")
        path, module = Path(spec.origin or ""), home
    try:
        return _Script(os.fspath(path), path.read_bytes(), module, attribute)
    except OSError as error:
        raise OptionError(f"filter {name}: cannot read {home}: {error.strerror}") from None


def _from_script(name: str, script: _Script, function: Function | None = None) -> UserFilter:
    function = function or _load(name, script)
    digest = _digest(function, script.text, script.attribute.encode())
    return UserFilter(name, digest, script, function)


def _from_function(function: Function) -> UserFilter:
    """One that a module defines is sent as that module. Any other is pickled with its code."""
    inner = _unwrapped(function)
    home = sys.modules.get(getattr(inner, "__module__", ""))
    name, path = getattr(inner, "__name__", type(inner).__name__), getattr(home, "__file__", None)
    if home and home.__name__ != "__main__" and vars(home).get(name) is function and path:
        with suppress(OSError):
            if path.endswith(".py"):
                script = _Script(path, Path(path).read_bytes(), home.__name__, name)
                return _from_script(name, script, function)
    import cloudpickle

    try:
        stored = cloudpickle.dumps(function)
    except Exception as error:
        raise OptionError(
            f"filter {name}: cannot be sent to a worker ({error}); put it in a file, and give "
            "FILE.py:NAME"
        ) from error
    return UserFilter(name, _digest(function, stored), stored, function)


def _unwrapped(function: Function) -> Any:
    return _unwrapped(function.func) if isinstance(function, partial) else inspect.unwrap(function)


def _digest(function: Function, *parts: bytes) -> str:
    """Of the parts, and of the file that defines the function, which may be another."""
    inner = _unwrapped(function)
    with suppress(OSError, TypeError):
        parts += (
            Path(inspect.getfile(inner if inspect.isroutine(inner) else type(inner))).read_bytes(),
        )
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def _load(name: str, stored: _Script | bytes) -> Function:
    with _loading(name):
        if isinstance(stored, bytes):
            return cast(Function, pickle.loads(stored))
        module = stored.run()
    try:
        found: Any = reduce(getattr, stored.attribute.split("."), module)
    except AttributeError:
        own = [
            key
            for key, value in vars(module).items()
            if inspect.isfunction(value) and value.__module__ == module.__name__ and key[0] != "_"
        ]
        advice = f"; its functions are {', '.join(own)}" if own else ""
        raise OptionError(f"filter {name}: the file has no {stored.attribute}{advice}") from None
    if not callable(found):
        raise OptionError(f"filter {name}: is of type {type(found).__name__}, and not a function")
    return cast(Function, found)


@contextmanager
def _loading(name: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):  # stdout may be about to carry a video
            yield
    except (Exception, SystemExit) as error:
        raise failure(f"filter {name} cannot be loaded", error) from error
