"""The strip along the top: who we are, whether this is real, and the state of radio, sound and PTT."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from station.operating.conversation.macros import grid_of
from station.operating.core.events import Status
from station.ui.common.fitting import FittingRow
from station.ui.common.formats import clock, span
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, button, label, row, show_text


class Header(QWidget):
    def __init__(self, session: Session, go_live: Callable[[], object], set_up: Callable[[], object]) -> None:
        super().__init__()
        self._session = session
        self.callsign, self.grid, self.source = label(role="figure"), label(role="muted"), label()
        self.sdr = label()
        self.radio, self.sound, self.ptt, self.clock = label(), label(), label(), label(role="figure")
        self.leave = button(tr("Go to my station"), go_live, "link")
        self.ptt.setMinimumWidth(112)
        self.ptt.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.clock.setMinimumWidth(128)
        self.clock.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        left = (self.callsign, self.grid, self.source, self.leave)
        self.set_up = button(tr("Settings"), set_up, "link")
        right = (self.set_up, self.sdr, self.sound, self.radio, self.ptt, self.clock)
        self._row = FittingRow(*left, STRETCH, *right, spare=self._spare, spacing=8)
        layout = row(self._row)
        layout.setContentsMargins(6, 0, 6, 0)
        self.setLayout(layout)
        self.leave.setVisible(session.status.source != "live")
        session.status_changed.connect(self._show_status)
        session.settings_changed.connect(self._show_operator)
        self._show_operator()
        self._show_status()

    def _spare(self) -> list[QWidget]:
        """The links are in the menu too. A device's trouble goes last, and has a banner as well."""
        devices = (self.sound, self.sdr, self.radio)
        well = [each for each in devices if each.property("role") != "pill-warning"]
        return [self.grid, self.set_up, self.leave, *well, self.callsign, self.clock, *devices]

    def _show_operator(self) -> None:
        settings = self._session.station.settings
        is_needed = self._session.status.source != "recording"
        show_text(self.callsign, settings.operator.callsign or (tr("No callsign") if is_needed else ""))
        show_text(self.grid, grid_of(settings))

    def _show_status(self) -> None:
        status, settings = self._session.status, self._session.station.settings
        show_text(self.source, *_source(status, settings.safety.bench))
        show_text(self.radio, *_radio(status, settings.radio.control != "none"))
        show_text(self.sound, *_sound(status))
        show_text(self.sdr, *_sdr(status))
        show_text(self.ptt, *_ptt(status))
        self.clock.setText(f"{clock(status.utc)} UTC")
        self._row.fit()


def _source(status: Status, on_bench: bool) -> tuple[str, str]:
    if status.source == "simulated":
        return tr("SIMULATED PASS: nothing is really transmitted"), "pill-warning"
    if status.source == "recording":
        return tr("FROM A FILE: {progress:.0%} read", progress=status.progress or 0), "pill-warning"
    if on_bench:
        return tr("BENCH USE: dummy load only"), "pill-warning"
    return "", ""


def _radio(status: Status, wants_cat: bool) -> tuple[str, str]:
    if status.source == "recording":
        return "", ""
    if not (status.has_cat or wants_cat):
        return tr("No CAT"), "pill-muted"
    if status.has_cat and status.radio.connected:
        return tr("Radio connected"), "pill-good"
    # With no satellite to follow, the station has not yet spoken to the radio.
    is_left_alone = not status.satellite or (status.watch and status.watch.is_resting)
    if status.has_cat and is_left_alone and not status.radio.problem:
        return tr("Radio idle"), "pill-muted"
    return tr("Radio not connected"), "pill-warning"


def _sound(status: Status) -> tuple[str, str]:
    audio = status.audio
    if status.source == "recording":
        return "", ""
    if status.watch and status.watch.is_resting:
        return tr("Resting"), "pill-muted"
    works = audio.playing if status.sdr else audio.capturing
    if status.starting and not works:
        return tr("Connecting…"), "pill-muted"
    if audio.problem or not works:
        return tr("No sound card"), "pill-warning"
    if audio.silence:
        return tr("Input silent"), "pill-warning"
    if audio.overruns or audio.underruns:
        counts = {"overruns": audio.overruns, "underruns": audio.underruns}
        return tr("Sound: overruns {overruns}, underruns {underruns}", **counts), "pill-warning"
    return tr("Sound OK"), "pill-good"


def _sdr(status: Status) -> tuple[str, str]:
    if status.sdr is None or status.source == "recording" or (status.watch and status.watch.is_resting):
        return "", ""
    if not status.sdr.capturing:
        return (tr("No SDR"), "pill-warning") if status.sdr.problem else (tr("SDR starting…"), "pill-muted")
    if status.sdr.lost_samples:
        return tr("SDR: {count:,} samples lost", count=status.sdr.lost_samples), "pill-warning"
    return tr("SDR OK"), "pill-good"


def _ptt(status: Status) -> tuple[str, str]:
    if status.source == "recording":
        return "", ""
    if status.radio.stuck:
        return tr("PTT STUCK"), "pill-danger"
    if status.tuning:
        return tr("TUNING"), "pill-danger"
    if status.transmitting or status.radio.keyed:
        return tr("ON AIR {left}", left=span(status.queued_s)), "pill-danger"
    return tr("Receiving") if (status.sdr or status.audio).capturing else tr("PTT off"), "pill-muted"
