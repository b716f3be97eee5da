"""The operator of a simulated station, who makes contacts with the station's own automatons."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

from station.modes.base import Attachment, FileMode, Message, Mode
from station.modes.composing import transmission_of
from station.modes.contact import said_in
from station.operating.automatons.delivery import Acknowledger
from station.operating.automatons.sequencer import Sequencer
from station.operating.core.automaton import Automaton
from station.operating.core.events import Notice, Outgoing, Received, SendState, Step
from station.operating.mode import mode_for, settings_to_answer
from station.orbit.times import to_datetime
from station.sim.backend import RATE_HZ
from station.sim.remote_station import RemoteStation
from station.storage.settings.sections import ModeSettings, OperatorSettings, SafetySettings, Settings

CQ = "CQ"
"""Among a caller's texts, this one starts its sequencer."""
FILE_SNR_DB = 9.0
_REST_S = 9.0
_MOST_UNANSWERED = 3


@dataclass(frozen=True)
class Caller:
    """No country issues callsigns that begin with Q, so these are nobody's."""

    callsign: str
    tone_hz: float
    snr_db: float
    first_s: float
    texts: tuple[str, ...]
    """It sends these in turn. With none, it only listens, and answers a CQ."""
    offset_hz: float = 0.0
    """Its dial, from the centre of the passband."""
    retune_s: float = 0.0
    """If set, it corrects its uplink only this often, as a tracking program does, and slides in between."""
    modes: tuple[str, ...] = ("cp16",)
    """It uses these in turn."""
    grid: str = "PM01"


class RemoteOperator:
    """It is its automatons' `Air`. It has no decoder, and hears only what is handed to `hear`."""

    def __init__(self, caller: Caller, remote: RemoteStation, start_s: float) -> None:
        self.caller, self.remote, self.grid = caller, remote, caller.grid
        self.settings = Settings(
            operator=OperatorSettings(caller.callsign, caller.grid, acknowledge=True),
            safety=SafetySettings(max_unanswered=_MOST_UNANSWERED),
            mode=ModeSettings(caller.modes[0], caller.tone_hz, radio_profile=True),
        )
        self.picture: Attachment | None = None
        """It goes out with its next message, if the mode can carry it."""
        self._sequencer = Sequencer(self, self._turn_to, lambda *_: None)
        self._automatons: tuple[Automaton, ...] = self._sequencer, Acknowledger(self)
        self._texts, self._modes = itertools.cycle(caller.texts), itertools.cycle(caller.modes)
        self._ids = itertools.count(1)
        self._on_air: Outgoing | None = None
        self.utc_s, self._first_s = start_s, start_s + caller.first_s
        self._gives_way = False

    @property
    def is_clear(self) -> bool:
        return self._on_air is None and not self._gives_way

    def check(self, needed_s: float = 0.0) -> None:
        """Its radio never fails, and it does not mind the end of the pass."""

    def air_time_s(self, text: str) -> float:
        return transmission_of(self._mode(None), text, self.caller.callsign, RATE_HZ).duration_s

    def send_automatic(self, text: str, like: Message | None = None) -> int:
        mode, picture, self.picture = self._mode(like), self.picture, None
        carries_files = isinstance(mode, FileMode)
        sound = transmission_of(
            mode, text, self.caller.callsign, RATE_HZ, picture if carries_files else None, self.grid
        )
        self.remote.snr_db = FILE_SNR_DB if carries_files else self.caller.snr_db
        self.remote.say(sound, self.utc_s)
        utc, tone_hz = to_datetime(self.utc_s), mode.band_hz[0]
        self._on_air = Outgoing(next(self._ids), utc, mode.name, sound.text, tone_hz, sound.duration_s)
        return self._on_air.id

    def tell(self, notice: Notice) -> None:
        """Nobody sees its screen."""

    def hear(self, received: Received) -> None:
        said, progress = said_in(received.message), self._sequencer.progress
        is_free = progress is None or progress.step is Step.WAITING_FOR_CQ
        is_called = said.sender.is_sure and said.is_for(self.caller.callsign)
        if is_free and is_called and received.message.final and not (said.is_73 or said.wants_ack):
            self._sequencer.answer(received)
            return
        for automaton in self._automatons:
            automaton.hear(received)

    def step(self, now_s: float, *, hears_us: bool, may_chat: bool) -> None:
        """It starts nothing unless it `may_chat`, and its automatons wait while it `hears_us`."""
        self.utc_s = now_s
        progress = self._sequencer.progress
        calls_cq = progress is not None and progress.step is Step.CQ
        self._gives_way = hears_us or (calls_cq and not may_chat)
        if self._on_air and now_s >= self.remote.free_from_s:
            sent, self._on_air = replace(self._on_air, state=SendState.SENT), None
            for automaton in self._automatons:
                automaton.follow(sent)
        for automaton in self._automatons:
            automaton.step(now_s)
        if self._sequencer.progress is None:
            self._begin(may_chat)

    def _begin(self, may_chat: bool) -> None:
        if not self.caller.texts:
            self._sequencer.await_cq()
        elif may_chat and self.utc_s >= max(self._first_s, self.remote.free_from_s + _REST_S):
            self._choose(name=next(self._modes))
            if (text := next(self._texts)) == CQ:
                self._sequencer.call()
            else:
                self.send_automatic(text)

    def _turn_to(self, received: Received, we_answer: bool) -> None:
        self._choose(**settings_to_answer(received.message))

    def _choose(self, **values: Any) -> None:
        self.settings = replace(self.settings, mode=replace(self.settings.mode, **values))

    def _mode(self, like: Message | None) -> Mode:
        return mode_for(replace(self.settings.mode, **(settings_to_answer(like) if like else {})))
