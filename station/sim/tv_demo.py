"""Television with no hardware: a generated clip, the real sender, and a noisy channel."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from station.dsp.mixer import IqMixer
from station.dsp.types import Iq
from station.tv.media import SOUND_RATE_HZ, TICK_SAMPLES, Tick, picture_size
from station.tv.names import RATE_HZ
from station.tv.profiles import TICKS_PER_S, TvProfile
from station.tv.sender import Sender
from station.tv.sources import IqSource

CALLSIGN = "N0CALL"
OFFSET_HZ = 4400.0
"""10 ppm on 70 cm."""
_BARS = ("#c0c0c0", "#c0c000", "#00c0c0", "#00c000", "#c000c0", "#c00000", "#0000c0")
_NOTES_HZ = (523.3, 587.3, 659.3, 784.0, 880.0)


def generated_clip(pixels: int, seconds: float | None = None) -> Iterator[Tick]:
    """Colour bars, a clock and a ball. Each second a note sounds as the ball lands and a lamp lights."""
    width, height = picture_size(4 / 3, pixels)
    font, unit = ImageFont.load_default(height // 9), height / 12
    times_s = np.arange(TICK_SAMPLES) / SOUND_RATE_HZ
    envelope = 0.3 * np.minimum(times_s / 0.005, 1) * (1 - times_s * TICKS_PER_S)
    for number in itertools.count() if seconds is None else range(max(1, round(seconds * TICKS_PER_S))):
        second, part = divmod(number, TICKS_PER_S)
        image = Image.new("RGB", (width, height), "#101828")
        draw = ImageDraw.Draw(image)
        for index, colour in enumerate(_BARS):
            draw.rectangle((index * width / len(_BARS), 0, width, 3 * unit), colour)
        draw.text((unit, 4.3 * unit), f"{CALLSIGN}  {number / TICKS_PER_S:.1f} s", "white", font, "lm")
        x = unit + (width - 2 * unit) * abs(number % 80 / 40 - 1)
        y = unit * (10.2 - 16 * part / TICKS_PER_S * (1 - part / TICKS_PER_S))
        draw.ellipse((x - 0.7 * unit, y - 0.7 * unit, x + 0.7 * unit, y + 0.7 * unit), "#ff9f1c")
        draw.rectangle((0, 11 * unit, width, height), "#303848" if part else "white")
        note = np.sin(2 * np.pi * _NOTES_HZ[second % len(_NOTES_HZ)] * times_s) * envelope * (part == 0)
        picture = av.VideoFrame.from_ndarray(np.asarray(image), "rgb24").reformat(format="yuv420p")
        yield Tick(note.astype(np.float32), picture)


class NoisyChannel:
    """White noise and an error in frequency. `eb_n0_db` may be changed while it runs."""

    def __init__(
        self, profile: TvProfile, eb_n0_db: float, seed: int = 0, offset_hz: float = OFFSET_HZ
    ) -> None:
        self.profile, self.eb_n0_db = profile, eb_n0_db
        self._rng = np.random.default_rng(seed)
        self._mixer = IqMixer(offset_hz, RATE_HZ)

    def carry(self, blocks: Iterable[Iq]) -> Iterator[Iq]:
        """The signal's power is measured on the first block."""
        power = None
        for block in blocks:
            power = power or float(np.mean(np.abs(block) ** 2))
            noise_power = power / self.profile.bit_rate * RATE_HZ * 10 ** (-self.eb_n0_db / 10)
            noise = self._rng.standard_normal(2 * len(block), np.float32).view(np.complex64)
            yield self._mixer.mix(block + noise * np.float32(np.sqrt(noise_power / 2)))


def usual_eb_n0_db(profile: TvProfile) -> float:
    """Plainly noisy, yet with hardly a frame lost."""
    return 12.0 if profile.classic else 8.0


@contextlib.contextmanager
def demo_source(channel: NoisyChannel, seconds: float | None = None) -> Iterator[IqSource]:
    sent = Sender(channel.profile, CALLSIGN).samples(generated_clip(channel.profile.picture_pixels, seconds))
    yield IqSource(RATE_HZ, channel.carry(sent))
