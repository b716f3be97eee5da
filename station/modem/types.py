import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
"""One bit in each element."""

Llrs = NDArray[np.float32]
"""Log-likelihood ratios, ln P(bit is 0) / P(bit is 1)."""

Symbols = NDArray[np.complex64]
"""One value a symbol. Sent ones are (±1 ± j) / √2."""
