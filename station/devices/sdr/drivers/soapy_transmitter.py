"""A transmitting SoapySDR device. Its process ends the transmission by itself unless samples keep coming."""

import contextlib
import dataclasses
import json
import socket
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from station.devices.sdr.drivers.connection import POLL_S
from station.devices.sdr.drivers.soapy import SoapyProcess, soapy_arguments
from station.devices.sdr.formats import CF32
from station.dsp.types import Iq
from station.errors import StationError

_WRITE_S = 2.0


@dataclass(frozen=True)
class TransmitOptions:
    """Raises StationError for an address that cannot transmit."""

    address: str
    centre_hz: float
    gain_db: float
    rate_hz: float
    antenna: str = ""
    """The port. Empty is the driver's automatic choice, or else its first."""

    def __post_init__(self) -> None:
        if soapy_arguments(self.address) is None:
            raise StationError(
                "{address!r} cannot transmit. Write soapy:driver=plutosdr, soapy:driver=hackrf or "
                "soapy:driver=lime.",
                address=self.address[:80],
            )


class SdrTransmitter:
    """Call `open`, `write` at the pace of the samples, and `finish`. `close` ends it at once at any point.

    Each raises StationError if the SDR fails. `write` sets `stopped` once it has been on for `limit_s`.
    """

    def __init__(self, options: TransmitOptions, limit_s: float, stopped: threading.Event) -> None:
        self.name, self.rate_hz = "", options.rate_hz
        self._request = {"options": dataclasses.asdict(options), "limit_s": limit_s}
        self._process, self._stopped = SoapyProcess(soapy_arguments(options.address) or ""), stopped

    def open(self) -> None:
        self._stream, answer = self._process.start("soapy_transmit_process", self._request, self._stopped)
        self._stream.settimeout(_WRITE_S)
        self.name, self.rate_hz = answer["device"], answer["rate_hz"]

    def write(self, samples: Iq) -> None:
        # Drivers let a value past full scale wrap round, which would splatter over the band.
        clipped = np.clip(samples.view(np.float32), -1, 1).view(np.complex64)
        try:
            self._process.keep_alive()
            self._stream.sendall(CF32.encode(clipped))
        except OSError:
            self._check_ending()
            self._stopped.set()

    def finish(self) -> int:
        """Waits for the last sample to leave, unless stopped. Returns the SDR's count of underflows."""
        with contextlib.suppress(OSError):
            self._stream.shutdown(socket.SHUT_WR)
            while not self._stopped.wait(POLL_S):
                # This fails once the process has ended.
                self._process.keep_alive()
        return self._check_ending()["underflows"]

    def close(self) -> None:
        self._process.disconnect()

    def _check_ending(self) -> dict[str, Any]:
        self.close()
        report = json.loads(self._process.output or b'{"ending": "failed"}')
        if report["ending"] == "abandoned":
            raise froze()
        if report["ending"] == "failed":
            raise StationError(
                "{device} stopped taking samples. Unplug it, to be sure that it is off the air.",
                device=self.name,
            )
        return report


def froze() -> StationError:
    return StationError("The station froze for a moment, so the SDR was taken off the air. Send again.")
