"""The processor that kernels are compiled for. numba's environment variables can name another."""

import os
from typing import Any

import llvmlite.binding as llvm

# These get none of the host's features, so that the name alone holds the kernels to that processor.
_NAMED = {"generic": "", "haswell": "+avx2"}


def _features(name: str) -> str:
    if name.lower() in _NAMED:
        return _NAMED[name.lower()]
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system
        return ""


def is_set(variable: str) -> bool:
    """Whether one of numba's switches is on."""
    return os.environ.get(variable, "").strip() not in ("", "0")


TRIPLE = str(llvm.get_process_triple())
NEON = TRIPLE.startswith(("aarch64", "arm64"))  # all have it, though LLVM may list no features
NAME = os.environ.get("NUMBA_CPU_NAME") or str(llvm.get_host_cpu_name())
FEATURES = tuple(os.environ.get("NUMBA_CPU_FEATURES", _features(NAME)).split(","))
CHECKED = is_set("NUMBA_BOUNDSCHECK")  # then kernels check the bounds of every access
DESCRIPTION = repr((TRIPLE, llvm.llvm_version_info, NAME, FEATURES, CHECKED))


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
