"""Type names that many modules share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Notes = dict[str, Any]  # for a checkpoint: numbers, text, arrays, and lists and dicts of those
