"""The form in which the operator adds or edits a contact."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QDialog, QGridLayout, QLineEdit, QWidget

from station.errors import StationError
from station.modes.registry import MODE_NAMES, short_title
from station.orbit.times import to_datetime
from station.storage.logbook.contacts import Contact, with_typed
from station.ui.common.i18n import say, tr
from station.ui.common.widgets import STRETCH, button, column, label, row, show_text


class ContactForm(QDialog):
    saved = Signal(dict)
    """The fields that were changed, as typed. The owner stores them, and then accepts or refuses the form."""

    def __init__(self, parent: QWidget, contact: Contact) -> None:
        super().__init__(parent)
        self.setObjectName("contact")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(tr("Edit the contact") if contact.id else tr("Add a contact"))
        self._contact = contact
        self.editors: dict[str, QLineEdit | QComboBox] = {}
        self._grid = QGridLayout()
        self._grid.setHorizontalSpacing(12)
        self._line("call", tr("Callsign"), contact.call)
        self._line("grid", tr("Grid"), contact.grid)
        self._line("report_sent", tr("Report sent"), contact.report_sent)
        self._line("report_received", tr("Report received"), contact.report_received)
        self._line("time_s", "UTC", f"{to_datetime(contact.time_s):%Y-%m-%d %H:%M:%S}")
        self._mode()
        self._line("uplink_hz", f"{tr('Uplink')} (MHz)", _megahertz(contact.uplink_hz))
        self._line("downlink_hz", f"{tr('Downlink')} (MHz)", _megahertz(contact.downlink_hz))
        self._line("our_call", tr("My callsign"), contact.our_call)
        self._line("our_grid", tr("My grid"), contact.our_grid)
        self._line("satellite", tr("Satellite"), contact.satellite)
        self._shown = self._typed()
        self.problem = label(role="danger", wrap=True)
        self.save = button(tr("Save") if contact.confirmed else tr("Save and confirm"), self._save, "primary")
        self.save.setDefault(True)
        buttons = row(STRETCH, button(tr("Cancel"), self.reject), self.save)
        self.setLayout(column(self._grid, self.problem, buttons, margin=16, spacing=10))
        self.resize(620, self.sizeHint().height())

    def refuse(self, error: StationError) -> None:
        show_text(self.problem, say(error))
        self.save.setEnabled(True)

    def _line(self, name: str, title: str, text: str) -> None:
        self._place(name, title, QLineEdit(text, maxLength=60))

    def _mode(self) -> None:
        editor = QComboBox()
        for name in dict.fromkeys((*MODE_NAMES, self._contact.mode)):
            editor.addItem(say(short_title(name)), name)
        editor.setCurrentIndex(editor.findData(self._contact.mode))
        self._place("mode", tr("Mode"), editor)

    def _place(self, name: str, title: str, editor: QLineEdit | QComboBox) -> None:
        line, side = divmod(len(self.editors), 2)
        editor.setAccessibleName(title)
        self._grid.addWidget(label(title), line, 2 * side)
        self._grid.addWidget(editor, line, 2 * side + 1)
        self.editors[name] = editor

    def _typed(self) -> dict[str, str]:
        editors = self.editors.items()
        return {
            name: each.text() if isinstance(each, QLineEdit) else each.currentData() for name, each in editors
        }

    def _save(self) -> None:
        typed = self._typed().items()
        changed = {
            name: text for name, text in typed if text != self._shown[name] or (name, text) == ("call", "")
        }
        for name, text in changed.items():
            try:
                with_typed(self._contact, {name: text})
            except StationError as error:
                self.refuse(error)
                self.editors[name].setFocus()
                return
        self.save.setEnabled(False)
        self.saved.emit(changed)


def _megahertz(frequency_hz: float | None) -> str:
    return f"{frequency_hz / 1e6:.6f}" if frequency_hz else ""
