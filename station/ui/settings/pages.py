"""The pages of the settings dialog."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QWidget

from station.bench.ports import list_ports
from station.devices.audio.sound_card import device_names
from station.errors import StationError
from station.operating.diagnostics.radio import Finding, try_cat, try_ptt
from station.operating.station import Station
from station.orbit.location import parse_location
from station.storage.settings.sections import Settings
from station.ui.common.i18n import say, tr
from station.ui.common.looks import languages, themes
from station.ui.common.widgets import STRETCH, button, in_background, label, row, show_text
from station.ui.settings.form import SettingsForm, offer, suggest


class Page(QWidget):
    def __init__(self, form: SettingsForm, title: str) -> None:
        super().__init__()
        self.title = title
        self._form, self._rows = form, form.page()
        self.setLayout(self._rows)


class OperatorPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Operator"))
        form.text("operator.callsign", tr("Callsign"), tr("such as N0CALL"))
        form.hint(tr("Goes before every message. Nothing is transmitted without it."))
        location = form.text("operator.location", tr("Location"), tr("such as OM89, or 40.0,116.326,50"))
        self.place = label(wrap=True)
        self._rows.addRow("", self.place)
        location.textChanged.connect(self._show_place)
        self._show_place(location.text())

    def _show_place(self, typed: str) -> None:
        try:
            place = parse_location(typed)
        except StationError:
            show_text(
                self.place,
                tr("A grid square, or latitude and longitude. Passes and Doppler need it."),
                "muted",
            )
        else:
            show_text(
                self.place, f"{place.grid} · {place.latitude_deg:.3f}°, {place.longitude_deg:.3f}°", "good"
            )


class SoundPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Sound"))
        self._default = {"": tr("The system's default")}
        self._cards = (
            form.choice("audio.input_device", tr("From the radio"), self._default),
            form.choice("audio.output_device", tr("To the radio"), self._default),
        )
        form.hint(tr("The IC-9100 appears as USB Audio CODEC. Cards are remembered by name."))
        self.problem = label(role="danger", wrap=True)
        self._rows.addRow("", row(button(tr("Look again"), self._list_cards), STRETCH))
        form.number("audio.transmit_level_db", tr("Transmit level"), " dB")
        self._rows.addRow("", self.problem)
        self._list_cards()

    def _list_cards(self) -> None:
        in_background(self, device_names, self._show_cards, lambda error: self.problem.setText(say(error)))

    def _show_cards(self, found: tuple[Sequence[str], Sequence[str]]) -> None:
        for editor, names in zip(self._cards, found, strict=True):
            offer(editor, {**self._default, **{name: name for name in names}}, editor.currentData())
        self.problem.setText("" if all(found) else tr("No sound card was found. Plug one in and look again."))


class RadioPage(Page):
    def __init__(self, form: SettingsForm, station: Station, edited: Callable[[], Settings]) -> None:
        super().__init__(form, tr("Radio"))
        self._station, self._edited = station, edited
        ways = {
            "none": tr("No CAT (tune by hand, key by VOX)"),
            "start": tr("Start rigctld for me"),
            "connect": tr("Connect to my own rigctld"),
        }
        self._control = form.choice("radio.control", tr("Control"), ways)
        form.number("radio.model", tr("Hamlib model"))
        port = form.suggestion("radio.serial_port", tr("Serial port"))
        form.number("radio.baud", tr("Baud rate"))
        form.text("radio.rigctld", "rigctld", "127.0.0.1:4532")
        form.text("radio.uplink_rigctld", tr("Second radio"), tr("HOST:PORT, if another radio transmits"))
        form.text("radio.rotctld", tr("Rotator"), tr("HOST:PORT of rotctld, if you have one"))
        form.switch("radio.receive_only", tr("Receive only"))
        self.test_cat = button(tr("Test CAT"), lambda: self._test(try_cat))
        self.test_ptt = button(
            tr("Test PTT"), lambda: self._test(try_ptt), tip=tr("Keys the radio for a moment")
        )
        self.finding = label(wrap=True)
        self._rows.addRow("", row(self.test_cat, self.test_ptt, STRETCH))
        self._rows.addRow("", self.finding)
        self._control.currentIndexChanged.connect(self._show_control)
        self._show_control()
        in_background(
            self, list_ports, lambda found: suggest(port, [each.name for each in found]), self._show_failure
        )

    def _show_control(self) -> None:
        control = self._control.currentData()
        for way, keys in (("start", ("model", "serial_port", "baud")), ("connect", ("rigctld",))):
            for key in keys:
                self._rows.setRowVisible(self._form.rows[f"radio.{key}"], control == way)
        self._rows.setRowVisible(self._form.rows["radio.uplink_rigctld"], control != "none")
        self._allow_tests(True)

    def _allow_tests(self, allowed: bool) -> None:
        for each in (self.test_cat, self.test_ptt):
            each.setEnabled(allowed and self._control.currentData() != "none")

    def _test(self, trial: Callable[[Settings], Finding]) -> None:
        try:
            settings = self._edited()
        except StationError as error:
            self._show_failure(error)
            return
        station = self._station

        def work() -> Finding:
            with station.radio_released():
                return trial(settings)

        self._allow_tests(False)
        show_text(self.finding, tr("Testing…"), "muted")
        in_background(self, work, self._show_finding, self._show_failure)

    def _show_finding(self, finding: Finding) -> None:
        show_text(
            self.finding,
            say(finding.words),
            {"ok": "good", "warning": "warning"}.get(finding.verdict, "danger"),
        )
        self._allow_tests(True)

    def _show_failure(self, error: StationError) -> None:
        show_text(self.finding, say(error), "danger")
        self._allow_tests(True)


class PassPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Pass and safety"))
        form.number("tracking.minimum_elevation_deg", tr("Lowest pass listed"), "°")
        form.switch("tracking.uplink_only", tr("Put all Doppler correction on the uplink"))
        form.number("safety.max_key_down_s", tr("Longest transmission"), " s")
        form.number("safety.max_repeats", tr("Most repeats"))
        form.switch("safety.bench", tr("Bench use: key below the horizon and outside the uplink"))
        form.hint(tr("Only with a dummy load or the bench board."))


class WaveformPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, "CP16")
        form.number("mode.spacing_hz", tr("Tone spacing"), " Hz", 1)
        form.number("mode.row_s", tr("Row length"), " s", 3)
        form.choice("mode.window", tr("Row shape"), {"hann": "Hann", "hamming": "Hamming"})
        form.switch("mode.bottom_first", tr("Send the bottom row first"))
        form.switch("mode.mirrored", tr("Send mirrored"))
        form.files("mode.font", tr("Sending font"), tr("The shipped HZK16"))
        form.files("mode.reading_fonts", tr("More reading fonts"), tr("None"))


class WindowPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Window"))
        form.choice("window.language", tr("Language"), languages())
        form.choice("window.theme", tr("Theme"), themes())
        form.text("window.macro_cq", "CQ (F1)")
        form.text("window.macro_report", f"{tr('Report')} (F2)")
        form.text("window.macro_73", "73 (F3)")
        form.hint(tr("{call}, {grid}, {their_call} and {snr} are filled in."))
