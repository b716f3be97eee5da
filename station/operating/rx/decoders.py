"""A decoder for each branch, in this process or in a child.

Run as a module, this file is the child. Decoders spend their time in Python code, so only a process of their
own lets them use another core, and keeps them from holding up the window.
"""

import contextlib
import os
import pickle
import sys
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from station.devices.child import start_module
from station.dsp.types import Samples
from station.errors import StationError
from station.modes.base import Decoder, Message, Mode, SliceMode
from station.operating.rx.drift import drift_hz
from station.operating.rx.front_end import Branch

_CHILD_NICENESS = 5


class Found(NamedTuple):
    branch: Branch
    key: tuple[float, int]
    """Names the message within its branch: when its decoder started, and that decoder's id for it."""
    message: Message


@dataclass
class DecoderOutput:
    found: list[Found] = field(default_factory=list)
    failures: dict[Branch, Exception] = field(default_factory=dict)
    """Each of these decoders is gone. A new one takes the next audio."""


class LocalDecoders:
    def __init__(self, mode: Mode, rate_hz: int) -> None:
        self._mode, self._rate_hz = mode, rate_hz
        self._running: dict[Branch, tuple[Decoder, float]] = {}
        self._output = DecoderOutput()

    def submit(self, audio: dict[Branch, Samples], start_s: float) -> None:
        """A branch that is left out has ended."""
        self._output = DecoderOutput()
        for branch in {**self._running, **audio}:
            try:
                self._output.found += self._decode(branch, audio.get(branch), start_s)
            except Exception as error:
                self._running.pop(branch, None)
                self._output.failures[branch] = error

    def result(self) -> DecoderOutput:
        return self._output

    def close(self) -> None:
        self._running.clear()

    def _new_decoder(self, branch: Branch) -> Decoder:
        # A sender that the edge of a slice cuts in two would keep the search busy in vain.
        if isinstance(self._mode, SliceMode):
            return self._mode.decoder_within(self._rate_hz, branch.lowest_tones_hz)
        return self._mode.decoder(self._rate_hz)

    def _decode(self, branch: Branch, samples: Samples | None, start_s: float) -> list[Found]:
        if branch not in self._running:
            self._running[branch] = self._new_decoder(branch), start_s
        decoder, origin_s = self._running.pop(branch) if samples is None else self._running[branch]
        return [
            Found(branch, (origin_s, each.id), _placed(each, branch, origin_s))
            for message in (decoder.flush() if samples is None else decoder.feed(samples))
            for each in (*message.earlier, message)
        ]


def _placed(message: Message, branch: Branch, origin_s: float) -> Message:
    """In the time of the stream and the frequency of the passband."""
    low_hz, high_hz = branch.lowest_tones_hz
    lowest_hz, highest_hz = sorted((message.tone_hz, message.tone_hz + drift_hz(message)))
    return replace(
        message,
        start_s=message.start_s + origin_s,
        end_s=message.end_s + origin_s,
        tone_hz=message.tone_hz + branch.dial_hz,
        characters=message.characters if low_hz <= highest_hz and lowest_hz <= high_hz else (),
        details={
            key: value + branch.dial_hz if key.endswith("tone_hz") and not isinstance(value, str) else value
            for key, value in message.details.items()
        },
        earlier=(),
    )


class ChildDecoders:
    """As `LocalDecoders`, but `submit` returns while the child works. A child that dies is replaced."""

    def __init__(self, mode: Mode, rate_hz: int) -> None:
        self._job = mode, rate_hz
        self._branches: set[Branch] = set()
        self._start()

    def submit(self, audio: dict[Branch, Samples], start_s: float) -> None:
        self._branches |= audio.keys()
        self._send((audio, start_s))

    def result(self) -> DecoderOutput:
        assert self._process.stdout
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            error = StationError("A decoder's process ended unexpectedly. Check the computer's free memory.")
            self._start()
            return DecoderOutput(failures=dict.fromkeys(self._branches, error))

    def close(self) -> None:
        self._process.kill()
        # Leaving the block closes the pipes and waits.
        with contextlib.suppress(OSError), self._process:
            pass

    def _start(self) -> None:
        self._process = start_module(__name__)
        self._send(self._job)

    def _send(self, request: object) -> None:
        assert self._process.stdin
        # `result` reports a child that has gone.
        with contextlib.suppress(OSError):
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()


def serve() -> None:
    """Ends when the station closes the pipe, or dies."""
    if sys.platform != "win32":
        os.nice(_CHILD_NICENESS)
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        decoders = LocalDecoders(*pickle.load(sys.stdin.buffer))
        while True:
            decoders.submit(*pickle.load(sys.stdin.buffer))
            pickle.dump(decoders.result(), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    # Imported by name, so that the station can unpickle the classes above.
    from station.operating.rx import decoders

    decoders.serve()
