"""Orbit figures come for one moment or for an array of them."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]
Value = TypeVar("Value", float, Series)
