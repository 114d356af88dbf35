"""Names for the array types in use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Codes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]
Arrays = tuple[Floats, Ints, Indices, Floats]  # `Orders.arrays`: how kernels take orders
