"""Finding a user's filter, and sending it to another process. Light enough for `--help`."""

import hashlib
import inspect
import io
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
    script: _Script | None = field(repr=False)
    stored: str | bytes = field(repr=False)  # a name in the script, or a pickle that may use those
    loaded: Function | None = field(default=None, repr=False, compare=False)

    def __reduce__(self) -> tuple[object, ...]:
        return UserFilter, (self.name, self.digest, self.script, self.stored)

    def __str__(self) -> str:
        """Its part in a batch's fingerprint."""
        return self.digest

    def function(self) -> Function:
        return self.loaded or _load(self.name, self.script, self.stored)


def check_filters(keyword: str, given: object) -> tuple[UserFilter, ...] | None:
    """Load each filter, so that a wrong name is refused before any work is done."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    found = []
    for each in given if several else [given]:  # type: ignore[attr-defined]
        if isinstance(each, str) and all(each.rpartition(":")) and _is_dotted(each.split(":")[-1]):
            found.append(_from_name(each))
        elif callable(each):
            found.append(_from_function(each))
        else:
            raise must_be(keyword, "FILE.py:NAME or MODULE:NAME, as in mine.py:echo", each)
    return tuple(found) or None


def _is_dotted(name: str) -> bool:
    return all(map(str.isidentifier, name.split(".")))


def _find(name: str) -> _Script:
    home = name.rpartition(":")[0]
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
        return _Script(os.fspath(path), path.read_bytes(), module)
    except OSError as error:
        raise OptionError(f"filter {name}: cannot read {home}: {error.strerror}") from None


def _from_name(name: str) -> UserFilter:
    script, attribute = _find(name), name.rpartition(":")[2]
    function = _load(name, script, attribute)
    digest = _digest(function, script.text, attribute.encode())
    return UserFilter(name, digest, script, attribute, function)


def _from_function(function: Function) -> UserFilter:
    """What its module defines is sent as that module's text. The rest is pickled with its code."""
    import cloudpickle

    inner = _unwrapped(function)
    name, home = getattr(inner, "__name__", type(inner).__name__), inspect.getmodule(inner)
    script, path = None, getattr(home, "__file__", None) or ""
    if home and home.__name__ != "__main__" and path.endswith(".py"):
        with suppress(OSError):
            script = _Script(path, Path(path).read_bytes(), home.__name__)

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, obj: object) -> str | None:
            key = getattr(obj, "__name__", "") if script and callable(obj) else ""
            is_own = key and vars(home).get(key) is obj and inspect.getmodule(obj) is home
            return key if is_own else None

    try:
        Pickler(file := io.BytesIO()).dump(function)
    except Exception as error:
        raise OptionError(
            f"filter {name}: cannot be sent to a worker ({error}); put it in a file, and give "
            "FILE.py:NAME"
        ) from error
    stored = file.getvalue()
    digest = _digest(function, script.text if script else b"", stored)
    return UserFilter(name, digest, script, stored, function)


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


def _load(name: str, script: _Script | None, stored: str | bytes) -> Function:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: str) -> object:
            return getattr(module, key)

    with _loading(name):
        module: Any = script and script.run()
        if isinstance(stored, bytes):
            return cast(Function, Unpickler(io.BytesIO(stored)).load())
    try:
        found: Any = reduce(getattr, stored.split("."), module)
    except AttributeError:
        own = [
            key
            for key, value in vars(module).items()
            if inspect.isfunction(value) and value.__module__ == module.__name__ and key[0] != "_"
        ]
        advice = f"; its functions are {', '.join(own)}" if own else ""
        raise OptionError(f"filter {name}: the file has no {stored}{advice}") from None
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
