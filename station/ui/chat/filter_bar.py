"""Narrowing the chat. Our own messages, and calls for help, are always shown."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from station.modes.contact import sender_in
from station.operating.core.events import Received, Step
from station.operating.mode import place_hz
from station.ui.common.entries import Entry
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, button, label, row, set_shown


class FilterBar(QWidget):
    """A new partner narrows the chat to the conversation. The list of stations heard still shows the rest."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._in_view_hz = (0.0, 0.0)
        self._partner, self._is_in_contact = "", False
        self.for_us = button(
            tr("My conversation"), self.changed.emit, "tool", tr("Your partner, and whoever names you")
        )
        self.in_view = button(
            tr("In view"), self.changed.emit, "tool", tr("Stations in the waterfall's view")
        )
        for each in (self.in_view, self.for_us):
            each.setCheckable(True)
        layout = row(label(tr("Show only"), "muted"), self.for_us, self.in_view, STRETCH, spacing=4)
        layout.setContentsMargins(10, 5, 10, 5)
        self.setLayout(layout)
        session.status_changed.connect(self._show_status)
        self._show_status()

    def set_view(self, low_hz: float, high_hz: float) -> None:
        self._in_view_hz = low_hz, high_hz
        if self.in_view.isChecked():
            self.changed.emit()

    def passes(self, entry: Entry) -> bool:
        """With both chosen, the conversation is shown from anywhere."""
        by_view, by_name = self.in_view.isChecked(), self.for_us.isChecked()
        if not isinstance(entry, Received) or not (by_view or by_name) or self._session.is_distress(entry):
            return True
        low_hz, high_hz = self._session.station.mode.band_hz
        tone_hz, (from_hz, to_hz) = place_hz(entry.message, self._session.status.passband), self._in_view_hz
        is_in_view = tone_hz is not None and from_hz - (high_hz - low_hz) < tone_hz < to_hz
        return (by_view and is_in_view) or (by_name and self._is_in_conversation(entry))

    def _is_in_conversation(self, entry: Received) -> bool:
        """During a contact, others who call us must not push the partner out of sight."""
        if self._is_in_contact:
            return sender_in(entry.message).callsign == self._partner
        return self._session.concerns_us(entry)

    def _show_status(self) -> None:
        status, partner = self._session.status, self._session.station.conversation.partner.callsign
        has_sdr = status.sdr is not None
        set_shown(self.in_view, has_sdr)
        if self.in_view.isChecked() and not has_sdr:
            self.in_view.click()
        is_in_contact = status.automatic is not None and status.automatic.step in (Step.REPORT, Step.FAREWELL)
        if (partner, is_in_contact) != (self._partner, self._is_in_contact):
            if partner != self._partner:
                self.for_us.setChecked(bool(partner))
            self._partner, self._is_in_contact = partner, is_in_contact
            self.changed.emit()
        set_shown(self, has_sdr or bool(partner))
