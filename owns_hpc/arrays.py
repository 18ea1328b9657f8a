"""Array types for annotations. Private."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The element types are left open: NumPy's stubs for them differ between versions 1 and 2.
RealArray = NDArray[Any]
ComplexArray = NDArray[Any]
IndexArray = NDArray[np.integer[Any]]
