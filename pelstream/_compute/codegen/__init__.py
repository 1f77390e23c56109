"""From Python to machine code, with numba and LLVM. A run whose kernels are cached imports none."""
