"""The processor that kernels are compiled for.

That is this one, or the one that numba's environment variables name. But if `--compile` has filled
the cache for a level that this processor includes, and not for the processor itself, it is that.
"""

import hashlib
import os
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from pelstream._compute.folders import likely_folders

# These get none of the host's features, so that the name alone holds the kernels to that processor.
# The best comes first, each with the features that its name implies and that LLVM may use.
_LEVELS = {
    "haswell": ("+avx2", "+fma", "+bmi", "+bmi2", "+f16c", "+lzcnt", "+movbe"),
    "generic": (),
}


class _Model(NamedTuple):
    name: str
    features: tuple[str, ...]

    @classmethod
    def named(cls, name: str) -> "_Model":
        if name.lower() in _LEVELS:
            return cls(name.lower(), _LEVELS[name.lower()])
        try:
            return cls(name, tuple(llvm.get_host_cpu_features().flatten().split(",")))
        except RuntimeError:  # LLVM cannot list them on every system
            return cls(name, ())

    @property
    def description(self) -> str:
        return repr((TRIPLE, llvm.llvm_version_info, *self, CHECKED))

    @property
    def marker(self) -> str:
        """The name of an empty file, which says that the cache has every kernel for it."""
        return f"complete-{self.name}-{hashlib.sha256(self.description.encode()).hexdigest()[:8]}"


def is_set(variable: str) -> bool:
    """Whether one of numba's switches is on."""
    return os.environ.get(variable, "").strip() not in ("", "0")


def _chosen() -> _Model:
    own = _Model.named(os.environ.get("NUMBA_CPU_NAME") or str(llvm.get_host_cpu_name()))
    if (features := os.environ.get("NUMBA_CPU_FEATURES")) is not None:
        own = own._replace(features=tuple(features.split(",")))
    if is_set("PELSTREAM_EXACT_CPU"):  # by `--compile`, for itself and its workers
        return own
    levels = [each for each in map(_Model.named, _LEVELS) if {*each.features} <= {*own.features}]
    places = list(likely_folders())
    for model in own, *levels:
        if any(os.path.exists(folder / model.marker) for folder in places):  # noqa: PTH110
            return model
    return own


TRIPLE = str(llvm.get_process_triple())
NEON = TRIPLE.startswith(("aarch64", "arm64"))  # all have it, though LLVM may list no features
CHECKED = is_set("NUMBA_BOUNDSCHECK")  # then kernels check the bounds of every access
NAME, FEATURES = _MODEL = _chosen()
DESCRIPTION, MARKER = _MODEL.description, _MODEL.marker


def target_machine() -> Any:
    """LLVM's model of the processor, for code that is loaded into this process."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(TRIPLE)
    return target.create_target_machine(
        cpu=NAME,
        features=",".join(FEATURES),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        jit=True,
    )
