"""SoapySDR devices. The library runs in a process of its own, because drivers can hang or crash."""

import dataclasses
import json
import os
import secrets
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from typing import Any

from station.devices.child import start_module
from station.devices.sdr.drivers.connection import POLL_S, Connection, end_child, receive
from station.devices.sdr.formats import CF32
from station.devices.sdr.options import SdrOptions
from station.errors import Phrase, StationError

ANSWER_BYTES = 4096
# Some devices load their firmware first.
_OPEN_S = 30.0


def soapy_arguments(address: str) -> str | None:
    """Returns what follows `soapy:`, or None for any other address."""
    scheme, _, arguments = address.partition(":")
    return arguments.strip().removeprefix("//") if scheme.strip().lower() == "soapy" else None


class SoapyProcess:
    """The station's end of a process that holds a device."""

    def __init__(self, arguments: str) -> None:
        self.output = b""
        """What the process wrote to its stdout, once it is disconnected."""
        self._arguments = arguments
        self._child: subprocess.Popen[bytes] | None = None
        self._stream: socket.socket | None = None

    def start(
        self, module: str, request: dict[str, Any], closing: threading.Event
    ) -> tuple[socket.socket, dict[str, Any]]:
        """Returns the socket for the samples, and the process's answer. Raises StationError."""
        token = secrets.token_hex(16)
        # A socket, unlike a pipe, has timeouts and a large buffer on every system.
        with socket.create_server(("127.0.0.1", 0)) as listener:
            request = {
                **request,
                "port": listener.getsockname()[1],
                "token": token,
                "arguments": self._arguments,
            }
            self._child = child = start_module(f"{__package__}.{module}")
            assert child.stdin is not None
            child.stdin.write(json.dumps(request).encode() + b"\n")
            child.stdin.flush()
            self._stream = stream = self._accept(listener, child, closing)
        answer = self._answer(stream, token, closing)
        if "template" in answer:
            raise Phrase(answer["template"], **answer["values"]).as_error()
        return stream, answer

    def keep_alive(self) -> None:
        """Raises OSError if the process has ended."""
        assert self._child is not None and self._child.stdin is not None
        os.write(self._child.stdin.fileno(), b".")

    def disconnect(self) -> None:
        if self._stream is not None:
            self._stream.close()
        if self._child is not None:
            self.output = end_child(self._child, 3.0)
        self._stream = self._child = None

    def ended(self) -> Phrase:
        return Phrase(
            "The driver of the SDR soapy:{arguments} stopped. Check its cable.", arguments=self._arguments
        )

    def _accept(
        self, listener: socket.socket, child: subprocess.Popen[bytes], closing: threading.Event
    ) -> socket.socket:
        listener.settimeout(POLL_S)
        deadline_s = time.monotonic() + _OPEN_S
        while True:
            gone = child.poll() is not None
            try:
                return listener.accept()[0]
            except TimeoutError:
                if gone or closing.is_set() or time.monotonic() > deadline_s:
                    raise self.ended().as_error() from None

    def _answer(self, stream: socket.socket, token: str, closing: threading.Event) -> dict[str, Any]:
        """The token shows that it is our own process that has connected."""
        data = b""
        while len(data) < ANSWER_BYTES:
            if (more := receive(stream, ANSWER_BYTES - len(data), _OPEN_S, closing)) is None:
                raise StationError(
                    "The SDR soapy:{arguments} does not answer. Unplug it and plug it in again.",
                    arguments=self._arguments,
                )
            if not more:
                break
            data += more
        if len(data) < ANSWER_BYTES or not data.startswith(token.encode()):
            raise self.ended().as_error()
        return json.loads(data[len(token) :])


class Soapy(SoapyProcess):
    """A receiver's `Driver`."""

    def __init__(self, arguments: str, centre_hz: float, options: SdrOptions) -> None:
        super().__init__(arguments)
        self._centre_hz, self._options = centre_hz, options

    def connect(self, closing: threading.Event, report: Callable[[Phrase], None]) -> Connection:
        # Few drivers correct a crystal. Whole ppm are tuned out; a fraction is finer than a tuner's step.
        scale = 1 + self._options.ppm * 1e-6
        request = {
            "centre_hz": round(self._centre_hz / (1 + round(self._options.ppm) * 1e-6)),
            "options": dataclasses.asdict(self._options),
        }
        stream, answer = self.start("soapy_process", request, closing)
        return Connection(
            stream, CF32, answer["device"], answer["rate_hz"] * scale, answer["centre_hz"] * scale
        )

    def stalled(self) -> Phrase:
        return Phrase(
            "The SDR soapy:{arguments} sends no samples. Check its cable.", arguments=self._arguments
        )
