"""The settings dialog, which is also the first-run set-up."""

from dataclasses import replace

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QTabWidget, QWidget

from station.errors import StationError
from station.modes.callsign import checked_callsign
from station.operating.station import Station
from station.orbit.location import parse_location
from station.storage.settings.sections import Settings
from station.ui.common.fitting import resize_within_screen
from station.ui.common.i18n import say, tr
from station.ui.common.widgets import STRETCH, button, column, label, row, show_text
from station.ui.settings.form import SettingsForm
from station.ui.settings.pages import (
    LoggerPage,
    OperatorPage,
    Page,
    PassPage,
    SdrPage,
    SoundPage,
    WaveformPage,
    WindowPage,
)
from station.ui.settings.radio_page import RadioPage


class SettingsDialog(QDialog):
    demo_wanted = Signal()

    def __init__(self, station: Station, parent: QWidget, first_run: bool = False) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(tr("Welcome to CP16") if first_run else tr("Settings"))
        self._station, self.first_run = station, first_run
        self.form = SettingsForm(station.settings)
        is_live = station.status.source == "live"
        pages: list[Page] = [OperatorPage(self.form)]
        if is_live:
            sound = SoundPage(self.form)
            pages += [sound, RadioPage(self.form, station, self.edited)]
            if not first_run:
                sdr = SdrPage(self.form)
                sound.outputs_found.connect(sdr.offer_cards)
                pages.append(sdr)
        if not first_run:
            pages += [PassPage(self.form), WaveformPage(self.form), WindowPage(self.form)]
            pages += [LoggerPage(self.form)] if is_live else []
        self.tabs = QTabWidget()
        for number, page in enumerate(pages, 1):
            self.tabs.addTab(page, f"{number}  {page.title}" if first_run else page.title)
        self.problem = label(wrap=True)
        show_text(
            self.problem,
            "" if is_live else tr("Changes last until you leave this demo or recording."),
            "muted",
        )
        self.demo = button(
            tr("Try the demo"), self.demo_wanted.emit, tip=tr("A simulated pass. It needs no radio.")
        )
        self.proceed = button("", self._proceed, "primary")
        self.proceed.setDefault(True)
        buttons = row(
            self.demo, STRETCH, button(tr("Later") if first_run else tr("Cancel"), self.reject), self.proceed
        )
        self.setLayout(column(*self._greeting(), self.tabs, self.problem, buttons, margin=16, spacing=8))
        self.demo.setVisible(is_live)
        self.tabs.currentChanged.connect(self._name_step)
        self._name_step()
        resize_within_screen(self, 640, 620 if first_run else 590)
        self.form.editors["operator.callsign"].setFocus()

    def _greeting(self) -> list[QWidget]:
        if not self.first_run:
            return []
        about = tr("Chinese text through amateur satellites. Set up in three steps, or try the demo first.")
        return [label(tr("Welcome to CP16"), "title"), label(about, wrap=True)]

    def edited(self) -> Settings:
        """Raises StationError for a callsign or location that is neither empty nor right."""
        settings = self.form.applied_to(self._station.settings)
        operator = settings.operator
        if operator.location:
            parse_location(operator.location)
        callsign = checked_callsign(operator.callsign) if operator.callsign else ""
        return replace(settings, operator=replace(operator, callsign=callsign))

    def _is_last_step(self) -> bool:
        return not self.first_run or self.tabs.currentIndex() == self.tabs.count() - 1

    def _name_step(self) -> None:
        self.proceed.setText(tr("Save") if self._is_last_step() else tr("Next"))

    def _proceed(self) -> None:
        try:
            settings = self.edited()
            if self._is_last_step():
                self._station.apply(settings)
                self.accept()
            else:
                self.problem.hide()
                self.tabs.setCurrentIndex(self.tabs.currentIndex() + 1)
        except StationError as error:
            self._show_problem(error)

    def _show_problem(self, error: StationError) -> None:
        """Turns to the editor that is at fault, if the error names one."""
        show_text(self.problem, say(self.form.labelled(error.phrase)), "danger")
        editor = self.form.editors.get(str(error.phrase.values.get("key")))
        for page in self.tabs.findChildren(Page):
            if editor is not None and page.isAncestorOf(editor):
                self.tabs.setCurrentWidget(page)
                page.ensureWidgetVisible(editor)
                editor.setFocus()
