"""The mode chooser, and the switches of the exact-copy modes."""

from PySide6.QtWidgets import QCheckBox, QWidget

from station.modes.registry import MODE_NAMES, traits_of
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import STRETCH, Chooser, button, column, row

_LINK_TEST_SUMS = 10


class ModeChooser(Chooser):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setAccessibleName(tr("Mode"))
        self._session = session
        for name in MODE_NAMES:
            self.addItem(say(traits_of(name).title), name)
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
        traits = self._session.station.mode.traits
        for key in ("radio_profile", "uncoded"):
            self.switches[key].setHidden(key not in traits.options)
        for each in (self.switches["answer"], self.link_test):
            each.setHidden(not traits.carries_sums)
