"""The type of a motion field."""

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float32]  # (height, width, 2), C-contiguous
