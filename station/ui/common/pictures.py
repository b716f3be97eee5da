"""Arrays of shades as Qt images, in the waterfall's colours. Those are the same in both themes."""

import numpy as np
from numpy.typing import NDArray
from PySide6.QtGui import QImage

NIGHT = "#070b18"
_STOPS = {0: (7, 11, 24), 90: (20, 52, 104), 170: (62, 164, 208), 255: (255, 251, 224)}
_RED, _GREEN, _BLUE = (
    np.interp(np.arange(256), list(_STOPS), channel).astype(np.uint32)
    for channel in zip(*_STOPS.values(), strict=True)
)
_COLOUR_TABLE = (0xFF000000 | _RED << 16 | _GREEN << 8 | _BLUE).tolist()


def waterfall_image(shades: NDArray[np.uint8]) -> QImage:
    height, width = shades.shape
    data = shades.tobytes()
    image = QImage(data, width, height, width, QImage.Format.Format_Indexed8)
    image.setColorTable(_COLOUR_TABLE)
    # The converted image owns its pixels; the first only borrows them.
    return image.convertToFormat(QImage.Format.Format_RGB32)
