"""Type names for arrays of real and of complex numbers in double precision."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
