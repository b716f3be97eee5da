"""A waterfall as a PNG with its scales, for any length of audio in bounded memory."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont, ImageOps

from station.dsp.waterfall import Lines, Waterfall, shades

MAX_LINES = 24_000
"""Twelve and a half minutes at the usual speed: a whole pass. Later audio is left out."""

_MAX_DOTS = 24_000_000
"""A wide passband fills the picture sooner."""
_CONTRAST_LINES = 1024
_LEFT, _TOP = 52, 24


class WaterfallPicture:
    def __init__(
        self,
        rate_hz: float,
        spacing_hz: float = 19.0,
        row_s: float = 0.125,
        high_hz: float = 3400.0,
        low_hz: float = 0.0,
    ) -> None:
        self._waterfall = Waterfall(rate_hz, spacing_hz, row_s, high_hz, low_hz)
        self._most_lines = min(MAX_LINES, _MAX_DOTS // self._waterfall.columns)
        self._blocks: list[Lines] = []
        self._count = 0

    @property
    def full(self) -> bool:
        return self._count >= self._most_lines

    def feed(self, samples: NDArray[Any]) -> None:
        if not self.full:
            self._blocks.append(self._waterfall.feed(samples))
            self._count += len(self._blocks[-1])

    def png(self, caption: str = "") -> bytes:
        """Ends the picture. The caption must be ASCII."""
        self._blocks.append(self._waterfall.feed(np.zeros(0, np.float32), last=True))
        lines = np.concatenate(self._blocks)[: self._most_lines]
        parts = np.array_split(lines, max(len(lines) // _CONTRAST_LINES, 1))
        body = Image.fromarray(np.concatenate([shades(part) for part in parts]))
        sheet = Image.new("RGB", (body.width + _LEFT, body.height + _TOP + 20), "#20242c")
        sheet.paste(ImageOps.colorize(body, "#060a18", "#fffbe0", "#2f8fc0"), (_LEFT, _TOP))
        self._draw_scales(ImageDraw.Draw(sheet), body.width, body.height, caption)
        file = io.BytesIO()
        sheet.save(file, "PNG")
        return file.getvalue()

    def _draw_scales(self, draw: ImageDraw.ImageDraw, width: int, height: int, caption: str) -> None:
        font, colour = ImageFont.load_default(12), "#c8d0dc"
        column_hz, line_s = self._waterfall.column_hz, self._waterfall.line_s
        step_hz = 500 * max(round(column_hz / 5), 1)
        low_hz = self._waterfall.low_hz
        for frequency_hz in range(
            int(low_hz // step_hz + 1) * step_hz, int(low_hz + width * column_hz), step_hz
        ):
            x = _LEFT + (frequency_hz - low_hz) / column_hz
            draw.line([(x, _TOP - 5), (x, _TOP - 1)], colour)
            draw.text((x, _TOP - 7), f"{frequency_hz} Hz", colour, font, "ms")
        for time_s in range(0, int(height * line_s) + 1, max(round(128 * line_s), 1)):
            y = _TOP + time_s / line_s
            draw.line([(_LEFT - 5, y), (_LEFT - 1, y)], colour)
            draw.text((_LEFT - 8, y), f"{time_s} s", colour, font, "rm")
        draw.text((_LEFT, _TOP + height + 15), caption, "#ffc860", font, "ls")
