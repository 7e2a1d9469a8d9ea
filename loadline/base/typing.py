"""Type aliases used throughout."""

import os
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]
Bool: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]
PathLike: TypeAlias = str | os.PathLike[str]

# Called with the work done so far and the total.
Progress: TypeAlias = Callable[[int, int], None]
