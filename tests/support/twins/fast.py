"""The kernels' quick approximations. They are out by a few per cent, so the twins use them too."""

import numpy as np


def _bits(x):
    return np.asarray(x, np.float32).view(np.int32)


def inverse(x):
    return (0x7EF311C7 - _bits(x)).view(np.float32).astype(float)


def rsqrt(x):
    return (0x5F37642F - (_bits(x) >> 1)).view(np.float32).astype(float)


def log2(x):
    mantissa, exponent = np.frexp(x)
    return exponent + 2 * mantissa - 2


def exp2(x):
    return 2 ** np.floor(x) * (1 + x % 1)
