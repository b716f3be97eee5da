"""The macros, and the partner whom they address."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from station.errors import StationError
from station.operating.conversation.conversation import Partner
from station.operating.conversation.macros import fill_macro
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, button, column, label, row, show_text


class MacroBar(QWidget):
    """A macro only fills the draft: nothing goes on the air without Enter."""

    filled = Signal(str)
    refused = Signal(StationError)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.their_call = QLineEdit(maxLength=20, placeholderText=tr("Their callsign"))
        self.their_call.setAccessibleName(tr("Their callsign"))
        self.their_call.setFixedWidth(118)
        self.cq = button("CQ", lambda: self._use("macro_cq"), tip="F1")
        self.report = button(tr("Report"), lambda: self._use("macro_report"), tip="F2")
        self.farewell = button("73", lambda: self._use("macro_73"), tip="F3")
        self.doubt = label(role="warning", wrap=True)
        buttons = row(self.cq, self.report, self.farewell, STRETCH, label(tr("To"), "muted"), self.their_call)
        self.setLayout(column(buttons, self.doubt, spacing=3))
        self._show_partner()
        self.their_call.textChanged.connect(self._take_typed_partner)
        session.status_changed.connect(self._show_partner)
        session.entry_changed.connect(self._show_partner)
        session.entry_withdrawn.connect(self._show_partner)

    def _use(self, name: str) -> None:
        station = self._session.station
        their_call = station.conversation.partner.callsign
        heard = station.conversation.station(their_call)
        try:
            macro = getattr(station.settings.window, name)
            text = fill_macro(
                macro, station.settings, their_call, heard.last.message.snr_db if heard else None
            )
        except StationError as error:
            self.refused.emit(error)
        else:
            self.filled.emit(" ".join(text.split()))

    def _typed(self) -> str:
        return self.their_call.text().strip().upper()

    def _take_typed_partner(self) -> None:
        station = self._session.station
        if self._typed() != station.conversation.partner.callsign:
            self._session.attempt(lambda: station.contacts.set_partner(Partner(self._typed())))

    def _show_partner(self) -> None:
        partner = self._session.station.conversation.partner
        if self._typed() != partner.callsign:
            self.their_call.setText(partner.callsign)
        advice = tr("{callsign} is doubtful. Check it under Pixels, or ask again.", callsign=partner.doubt)
        show_text(self.doubt, advice if partner.doubt else "")
