"""The profiles: a waveform, the layout of its frames, and the sound and picture that fit in it."""

from dataclasses import dataclass

from station.modem.classic_link import OVERHEAD_BYTES, SYMBOLS_PER_BYTE
from station.modem.coded_link import CODEC
from station.modem.frame import CRC_BYTES, FRAME_SYMBOLS
from station.modem.iq_receiver import Waveform
from station.tv.names import RATE_HZ

TICKS_PER_S = 10
"""A tick is one picture and one packet of sound. Timestamps count ticks."""
COUNTER_BYTES = 3
_CLASSIC_MARK = b"CP16"
_CLASSIC_SHARD_BYTES = 500
_GROUP_SAMPLES = 32 * 24 * FRAME_SYMBOLS
"""0.41 s in every profile."""
_FRAMES_PER_PARITY_FRAME = 8


@dataclass(frozen=True)
class TvProfile:
    name: str
    samples_per_symbol: int
    classic: bool
    picture_pixels: int
    sound_bit_rate: int
    key_picture_ticks: int = TICKS_PER_S
    """After a loss the picture stands still until the next key picture. With no parity, there are more."""

    @property
    def waveform(self) -> Waveform:
        return Waveform(RATE_HZ / self.samples_per_symbol, self.classic)

    @property
    def mark(self) -> bytes:
        """Begins each payload, to tell our classic frames from those of the classic link itself."""
        return _CLASSIC_MARK if self.classic else b""

    @property
    def shard_bytes(self) -> int:
        """What a frame carries of the multiplex."""
        return _CLASSIC_SHARD_BYTES if self.classic else CODEC.payload_bytes - COUNTER_BYTES

    @property
    def payload_bytes(self) -> int:
        return len(self.mark) + COUNTER_BYTES + self.shard_bytes

    @property
    def frame_s(self) -> float:
        symbols = SYMBOLS_PER_BYTE * (self.payload_bytes + OVERHEAD_BYTES) if self.classic else FRAME_SYMBOLS
        return symbols / self.waveform.symbol_rate_hz

    @property
    def group_frames(self) -> int:
        """Data frames and then their parity."""
        return 1 if self.classic else _GROUP_SAMPLES // (FRAME_SYMBOLS * self.samples_per_symbol)

    @property
    def data_frames(self) -> int:
        return self.group_frames - self.group_frames // _FRAMES_PER_PARITY_FRAME

    @property
    def bit_rate(self) -> float:
        """Before error correction and pilots are added. Eb/N0 refers to these bits."""
        return self._bit_rate(self.payload_bytes + (OVERHEAD_BYTES if self.classic else CRC_BYTES))

    @property
    def multiplex_bit_rate(self) -> float:
        return self._bit_rate(self.shard_bytes)

    def _bit_rate(self, bytes_a_frame: int) -> float:
        return 8 * bytes_a_frame / self.frame_s * self.data_frames / self.group_frames


PROFILES = {
    profile.name: profile
    for profile in (
        TvProfile("64k", 24, False, 192 * 144, 16_000),
        TvProfile("128k", 12, False, 320 * 240, 20_000),
        TvProfile("256k", 6, False, 384 * 288, 24_000),
        TvProfile("500k", 3, False, 512 * 384, 32_000),
        TvProfile("classic", 24, True, 320 * 240, 20_000, 5),
        TvProfile("classic-fast", 3, True, 640 * 480, 48_000, 2),
    )
}
