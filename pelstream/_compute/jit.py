"""How functions become machine code: once, for the types that they declare, cached safely."""

import gc
import hashlib
import inspect
import logging
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, update_wrapper
from pathlib import Path
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, cast, get_origin

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.extending import intrinsic
from numpy.typing import NDArray

from pelstream._compute.pieces import Piece

logger = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

Real = Any  # a float, or a register of float lanes


def array(dtype: type[np.generic], ndim: int, *, writable: bool = False) -> object:
    """The numba type of a C-contiguous array, to annotate a kernel's parameter with."""
    return types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C", readonly=not writable)


Plane = Annotated[NDArray[np.float32], array(np.float32, 2)]
OutPlane = Annotated[NDArray[np.float32], array(np.float32, 2, writable=True)]
Planes = Annotated[NDArray[np.float32], array(np.float32, 3)]
OutPlanes = Annotated[NDArray[np.float32], array(np.float32, 3, writable=True)]
Float32 = Annotated[float, types.float32]

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from pelstream\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
# No "nnan" or "ninf": clamps have to hold whatever comes in, or a kernel could read out of bounds.
FLAGS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy"}


def inlined(function: F) -> F:
    """A piece of a kernel, compiled into whatever calls it, for whatever types it is given.

    It counts no references, so it may neither make an array nor return one.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, Piece(function, {"nopython": True, "_nrt": False, **options, **FLAGS}))


def primitive(typed: Callable[..., Any]) -> Callable[..., Any]:
    """A function that is written in LLVM's own terms, as a numba intrinsic."""
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(typed))


def numba_type(annotation: Any) -> Any:
    """The type of `int`, `float`, `bool`, something `Annotated`, or a NamedTuple of those."""
    if get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    members = [numba_type(member) for member in annotation.__annotations__.values()]
    return types.BaseTuple.from_types(members, annotation)


@contextmanager
def _no_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, which Python would search for cycles many times."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Compiled:
    """A function compiled for its annotations alone, so that no input brings a second compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._code: Any = None
        parameters = inspect.signature(function, eval_str=True).parameters.values()
        self.parameters = tuple(numba_type(parameter.annotation) for parameter in parameters)
        update_wrapper(self, function)  # type: ignore[arg-type]
        _declared.append(self)

    def load(self) -> Any:
        """Take the code from the cache. If it is not there, compile it and all the rest now."""
        if self._code is None:
            with _compiling, event.install_listener("numba:compile", _announcer), _no_collecting():
                self._load_alone()
                if _announcer.announced:
                    for other in list(_declared):
                        other._load_alone()
        return self._code

    def _load_alone(self) -> None:
        if self._code is not None:
            return
        # numba judges a cached function by the date of its own file, and misses a change in what
        # it inlines. The cache's file is named from this, so other sources never meet old code.
        name = f"{self._function.__name__}_{_digest(Path(inspect.getfile(self._function)))}"
        try:
            self._code = self._compile(name, cache=True)
        except (RuntimeError, OSError) as error:
            logger.debug("compiling %s without a cache: %s", name, error)
            self._code = self._compile(name, cache=False)

    def _compile(self, name: str, *, cache: bool) -> Any:
        raise NotImplementedError


class kernel(Compiled, Generic[P, R]):
    """A function that Python calls, and that runs without the GIL."""

    def __init__(self, function: Callable[P, R]) -> None:
        super().__init__(function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return cast(R, self.load()(*args, **kwargs))

    def _compile(self, name: str, *, cache: bool) -> Any:
        self._function.__qualname__ = name
        options = {"cache": cache, "nogil": True, "no_cfunc_wrapper": True}
        return numba.njit(self.parameters, **options, **FLAGS)(self._function)


@cache
def _digest(path: Path) -> str:
    """Names all that a file's kernels can inline, and the one setting that numba's cache overlooks.

    That is the file, and each module of this package that it imports, directly or through others.
    """
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
    paths = [path]
    for each in paths:  # which grows as imports are found
        text, imported = _read_module(each)
        digest.update(text)
        paths += [other for other in imported if other not in paths]
    return digest.hexdigest()[:12]


@cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    """A file's text, and the files of this package that it imports at its top level."""
    text = path.read_bytes() if path.is_file() else b""
    found = set()
    for module, members in _IMPORT.findall(text.decode()):
        home = _PACKAGE.joinpath(*module.split("."))
        found |= {home.with_suffix(".py"), home / "__init__.py"}
        if home.is_dir():
            found |= {home / f"{name}.py" for name in re.findall(r"\w+", members)}
    return text, sorted(filter(Path.is_file, found))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when code has to be compiled rather than loaded."""

    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            self.announced = True
            logger.info("compiling kernels for this processor; later runs start at once")

    def on_end(self, _: object) -> None:
        """There is nothing more to say."""


_announcer = _Announcer()
_declared: list[Compiled] = []
_compiling = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit half a compile, and its locks
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )
