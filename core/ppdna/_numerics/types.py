"""Array aliases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Float64, but for the float32 copy of the data from which Newton matrices are formed.
Array = NDArray[Any]
Indices = NDArray[np.intp]
Shape = tuple[int, ...]
