"""The mode chooser, and the switches of the exact-copy modes."""

from PySide6.QtWidgets import QCheckBox, QWidget

from station.modes.registry import MODE_NAMES
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, Chooser, button, column, row

_LINK_TEST_SUMS = 10


class ModeChooser(Chooser):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setAccessibleName(tr("Mode"))
        self._session = session
        about = {
            "cp16": tr("CP16 · glyphs"),
            "fsk": tr("fsk · calculator"),
            "fsk-hi": tr("fsk-hi · high-pitched text"),
            "mfsk16": tr("mfsk16 · any text"),
        }
        for name in MODE_NAMES:
            self.addItem(about[name], name)
        self.activated.connect(self._choose)
        session.settings_changed.connect(self._show_settings)
        self._show_settings()

    def _choose(self) -> None:
        self._session.attempt(lambda: self._session.station.set_mode(self.currentData()))
        self._show_settings()

    def _show_settings(self) -> None:
        self.setCurrentIndex(self.findData(self._session.station.settings.mode.name))


class ModeSwitches(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.switches = {
            "radio_profile": QCheckBox(tr("Tones for the radio")),
            "uncoded": QCheckBox(tr("Uncoded")),
            "answer": QCheckBox(tr("Answer sums")),
        }
        for key, switch in self.switches.items():
            switch.clicked.connect(lambda on, key=key: self._set(key, on))
        self.link_test = button(tr("Link test"), self._test_link)
        self.link_test.setToolTip(
            tr("Send {count} random sums and count the right answers", count=_LINK_TEST_SUMS)
        )
        radio, uncoded, answer = self.switches.values()
        self.setLayout(column(row(radio, uncoded, STRETCH), row(answer, STRETCH, self.link_test), spacing=2))
        session.settings_changed.connect(self._show_settings)
        self._show_settings()

    def _set(self, key: str, on: bool) -> None:
        self._session.change("mode", **{key: on})
        self._show_settings()

    def _test_link(self) -> None:
        self._session.attempt(lambda: self._session.station.calculator.start_link_test(_LINK_TEST_SUMS))

    def _show_settings(self) -> None:
        mode = self._session.station.settings.mode
        for key, switch in self.switches.items():
            switch.setChecked(getattr(mode, key))
        self.switches["radio_profile"].setHidden(mode.name not in ("fsk", "mfsk16"))
        for each in (self.switches["uncoded"], self.switches["answer"], self.link_test):
            each.setHidden(mode.name != "fsk")
