"""What the window knows of one station. It outlives the widgets, which a new language rebuilds."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from station.errors import Phrase, StationError
from station.modes.contact import names, sender_in
from station.operating.conversation.conversation import Partner
from station.operating.core.events import (
    Distress,
    Heard,
    Notice,
    Outgoing,
    Received,
    Result,
    SettingsChanged,
    Severity,
)
from station.operating.mode import power_warning
from station.operating.station import Station
from station.ui.common.entries import Entry, EntryKey, Remark, key_of
from station.ui.common.waterfall_history import WaterfallHistory, geometry_for

MAX_ENTRIES = 200
"""Older bubbles leave the chat; the log keeps them."""

_MOST_ALERTS_SHOWN = 2
"""Older calls for help come up as these are dismissed, so that other warnings keep a place."""
_FRAME_MS = 31
_RESTING_FRAME_MS = 125
"""Between the passes of a watch, the waterfall stands still."""
_FRAMES_PER_STATUS = 4
_AUDIO_PER_FRAME_S = 4.0
"""A recording arrives faster than real time, and must not hold the window up."""
_IQ_PER_FRAME_S = 0.25
_COST_PER_FRAME = 3000
"""Tuned: about 50 ms of work on the chat, counted in characters of text."""
_BUBBLE_COST = 500
_CHANGE_COST = 50
_SHOWN_FOR_S = {Severity.INFO: 10.0, Severity.WARNING: 30.0, Severity.ALARM: float("inf")}


class Session(QObject):
    entry_changed = Signal(object)
    entry_removed = Signal(object)
    entry_withdrawn = Signal(object)
    distress_heard = Signal()
    stopped = Signal()
    """The operator has pressed Stop, which must end every transmitter."""
    status_changed = Signal()
    settings_changed = Signal()
    satellites_changed = Signal()
    frame_due = Signal()

    def __init__(self, station: Station, parent: QObject, before: "Session | None" = None) -> None:
        """`before` is the session that this one replaces, whose station has closed."""
        super().__init__(parent)
        self.station = station
        self.status = station.status
        self.entries: dict[EntryKey, Entry] = {}
        self.sent_rf_hz: dict[int, float] = {}
        """With an SDR: where each of our messages comes down, by its id."""
        self.draft = ""
        self._put_away: dict[str, tuple[Partner, str]] = {}
        """The partner and the draft of earlier stations, by their source. The log keeps their chats."""
        self._distress: dict[int, Distress | None] = {}
        """By the message's id. None once it has been dismissed."""
        self._earlier_distress: list[Distress] = []
        self.history: WaterfallHistory | None = None
        self._waiting: dict[EntryKey, Entry] = {}
        self._audio: deque[Heard] = deque()
        self._news: dict[str, tuple[Notice, float]] = {}
        self._dismissed: set[str] = set()
        self._frame = 0
        self._remark_ids = itertools.count()
        self.timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self._tick)
        self.timer.start()
        if before:
            self._follow_on_from(before)

    def _follow_on_from(self, before: "Session") -> None:
        # Closing its station ended its open messages, and may have given a warning.
        before._news.clear()
        before._take_events()
        self._news, self._put_away = before._news, before._put_away
        self._earlier_distress = before._standing_distress()
        # One demo straight after another is a new start.
        if not before.status.source == self.status.source == "simulated":
            self._put_away[before.status.source] = before.station.conversation.partner, before.draft
        partner, self.draft = self._put_away.pop(self.status.source, (Partner(), ""))
        self.station.contacts.set_partner(replace(partner, source_id=None))

    def attempt(self, action: Callable[[], object]) -> bool:
        """Does something to the station, and shows its refusal if there is one."""
        try:
            action()
        except StationError as error:
            self.complain(error)
            return False
        self.refresh()
        return True

    def change(self, section: str, **values: Any) -> bool:
        """Changes some settings of one section."""
        settings = self.station.settings
        changed: dict[str, Any] = {section: replace(getattr(settings, section), **values)}
        return self.attempt(lambda: self.station.apply(replace(settings, **changed)))

    def stop(self) -> None:
        self.attempt(self.station.stop)
        self.stopped.emit()

    def tell(self, words: Phrase, severity: Severity = Severity.INFO) -> None:
        self._news.pop(str(words), None)
        self._news[str(words)] = Notice(words, severity), time.monotonic() + _SHOWN_FOR_S[severity]

    def complain(self, error: StationError) -> None:
        self.tell(error.phrase, Severity.WARNING)

    def notices(self) -> list[Notice]:
        """The warning about the mode, the news with the newest first, the problems, and calls for help."""
        now_s = time.monotonic()
        self._news = {key: each for key, each in self._news.items() if each[1] > now_s}
        self._dismissed &= {each.words.template for each in self.status.problems}
        standing = [each for each in self.status.problems if each.words.template not in self._dismissed]
        warning = self.status.source != "recording" and power_warning(self.station.settings)
        news = [notice for notice, _ in reversed(self._news.values())]
        alerts = self._standing_distress()[-_MOST_ALERTS_SHOWN:]
        return ([Notice(warning)] if warning else []) + news + standing + alerts

    def _standing_distress(self) -> list[Distress]:
        return [*self._earlier_distress, *filter(None, self._distress.values())]

    def may_dismiss(self, notice: Notice) -> bool:
        """An alarm stays for as long as its cause."""
        lasting = any(str(each.words) == str(notice.words) for each in self.status.problems)
        return notice.severity is not Severity.ALARM or not lasting

    def dismiss(self, notice: Notice) -> None:
        if str(notice.words) == str(power_warning(self.station.settings)):
            self.change("window", burst_warned=True)
        if isinstance(notice, Distress):
            self._earlier_distress = [each for each in self._earlier_distress if each is not notice]
            self._distress = {key: None if each is notice else each for key, each in self._distress.items()}
        self._news.pop(str(notice.words), None)
        self._dismissed.add(notice.words.template)
        self.status_changed.emit()

    def concerns_us(self, entry: Entry) -> bool:
        """Whether it is ours, or comes from the partner, or names us. A doubtful reading counts."""
        if not isinstance(entry, Received):
            return True
        partner = self.station.conversation.partner.callsign
        is_from_partner = bool(partner) and sender_in(entry.message).callsign == partner
        return is_from_partner or names(entry.message, self.station.settings.operator.callsign)

    def is_distress(self, entry: Received) -> bool:
        return entry.id in self._distress

    def refresh(self) -> None:
        self.status = self.station.status
        frame_ms = _RESTING_FRAME_MS if self.status.watch and self.status.watch.is_resting else _FRAME_MS
        if frame_ms != self.timer.interval():
            self.timer.setInterval(frame_ms)
        self.status_changed.emit()

    def _tick(self) -> None:
        self._take_events(_COST_PER_FRAME)
        self._draw_audio()
        self.frame_due.emit()
        self._frame += 1
        if self._frame % _FRAMES_PER_STATUS == 0:
            self.refresh()

    def _take_events(self, room: float = math.inf) -> None:
        """Received messages beyond `room` wait for the next call. Our own never wait."""
        latest = self._waiting
        for event in self.station.events():
            if isinstance(event, Heard):
                self._audio.append(event)
            elif isinstance(event, Result):
                remark = Remark(next(self._remark_ids), event)
                latest[key_of(remark)] = remark
            elif isinstance(event, Distress):
                if self._distress.get(event.received_id, event):
                    self._distress[event.received_id] = event
                    self.distress_heard.emit()
            elif isinstance(event, Notice):
                self.tell(event.words, event.severity)
            elif isinstance(event, SettingsChanged):
                self.settings_changed.emit()
            else:
                latest[key_of(event)] = event
        for key, entry in list(latest.items()):
            if not isinstance(entry, Received):
                self._note(latest.pop(key))
            elif room > 0:
                room -= len(entry.message.characters) + (
                    _CHANGE_COST if key in self.entries else _BUBBLE_COST
                )
                self._note(latest.pop(key))

    def _note(self, entry: Entry) -> None:
        if isinstance(entry, Received) and not entry.message.characters:
            self._forget(key_of(entry))
            self._distress.pop(entry.id, None)
            self.entry_withdrawn.emit(entry)
            return
        if isinstance(entry, Outgoing) and entry.id > 0:
            self._place_ours(entry)
        self.entries[key_of(entry)] = entry
        self.entry_changed.emit(entry)
        if len(self.entries) > MAX_ENTRIES:
            # On a busy transponder, our own contact must not be pushed out by everyone else's.
            oldest = list(self.entries)[: MAX_ENTRIES // 2]
            self._forget(next((key for key in oldest if not self.concerns_us(self.entries[key])), oldest[0]))

    def _place_ours(self, entry: Outgoing) -> None:
        """Notes its radio frequency, which follows the dial until the message has ended."""
        status, known = self.station.status, self.sent_rf_hz
        if status.passband and status.passband.centre_hz and not (entry.state.ended and entry.id in known):
            known[entry.id] = status.passband.centre_hz + status.dial_hz + entry.tone_hz

    def _forget(self, key: EntryKey) -> None:
        if key[0] is Outgoing:
            self.sent_rf_hz.pop(key[1], None)
        if key in self.entries:
            self.entry_removed.emit(self.entries.pop(key))

    def _draw_audio(self) -> None:
        if not self._audio:
            return
        rate_hz, passband = self._audio[0].rate_hz, self._audio[0].passband
        geometry = geometry_for(self.station.settings.mode, self.station.mode.band_hz, passband)
        if self.history is None or (self.history.geometry, self.history.rate_hz) != (geometry, rate_hz):
            self.history = WaterfallHistory(geometry, rate_hz)
        blocks, room = [], (_IQ_PER_FRAME_S if passband else _AUDIO_PER_FRAME_S) * rate_hz
        while (
            self._audio
            and room > 0
            and (self._audio[0].rate_hz, self._audio[0].passband) == (rate_hz, passband)
        ):
            blocks.append(self._audio.popleft())
            room -= len(blocks[-1].samples)
        self.history.feed(blocks)
