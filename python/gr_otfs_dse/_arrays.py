"""Array type names shared by all packages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

ComplexArray = NDArray[np.complexfloating[Any, Any]]
RealArray = NDArray[np.floating[Any]]
ByteArray = NDArray[np.uint8]
IndexArray = NDArray[np.signedinteger[Any]]
