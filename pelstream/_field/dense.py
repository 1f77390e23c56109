"""A field with a vector for each pixel."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float32]  # (height, width, 2), C-contiguous
# Given rows and columns, each in order, it returns a field's vectors where they cross.
FieldReader = Callable[[NDArray[np.intp], NDArray[np.intp]], Field]
