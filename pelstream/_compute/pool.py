"""Memory for large results, which is used again once the caller has let go of it.

A new array's pages would have to be mapped and cleared, which can take longer than filling it.
"""

import threading
import weakref

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import aligned

_MOST = 6  # lent arrays to keep track of; a caller that holds more is keeping them for good

_Buffer = NDArray[np.float32]


class BufferPool:
    """float32 arrays of one shape, for any thread."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._lock = shape, threading.Lock()
        self._free: list[_Buffer] = []
        self._lent: list[tuple[weakref.ref[_Buffer], _Buffer]] = []

    def take(self) -> _Buffer:
        """An array that no one else can reach, with any values in it."""
        with self._lock:
            return self._take()

    def _take(self) -> _Buffer:
        lent, self._lent = self._lent[-_MOST:], []
        for loan, memory in lent:
            if loan() is None:
                self._free.append(memory)
            else:
                self._lent.append((loan, memory))
        memory = self._free.pop() if self._free else aligned(self._shape, np.float32)
        # NumPy ties every view to the first array that was made from a buffer, so this one lives
        # for as long as any part of the array can be reached.
        buffer = np.frombuffer(memory.data, np.float32)
        self._lent.append((weakref.ref(buffer), memory))
        return buffer.reshape(self._shape)
