"""How a live receiver is to be set."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SdrOptions:
    rate_hz: float = 960_000
    """An RTL-SDR sends a block every 137 ms at this rate, and only every 546 ms at 240 kS/s."""
    gain_db: float | None = None
    """None is automatic gain."""
    ppm: float = 0.0
    """How fast the receiver's crystal runs. If signals appear too low, it is positive."""
    swap: bool = False
    bias_tee: bool = False
    """Puts DC on the antenna socket until the receiver is closed."""
    start_server: bool = False
    """Starts rtl_tcp on this computer, unless something already listens at the address."""
    server_program: str = "rtl_tcp"
