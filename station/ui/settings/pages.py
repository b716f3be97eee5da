"""The pages of the settings dialog."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from station.devices.audio.sound_card import device_names
from station.errors import StationError
from station.orbit.location import read_location
from station.ui.common.fitting import Scrolled
from station.ui.common.i18n import say, tr
from station.ui.common.looks import languages, themes
from station.ui.common.widgets import STRETCH, button, in_background, label, row, show_text
from station.ui.settings.form import SettingsForm, offer


class Page(Scrolled):
    def __init__(self, form: SettingsForm, title: str) -> None:
        super().__init__(QWidget())
        self.title = title
        self._form, self._rows = form, form.page()
        self.contents.setLayout(self._rows)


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
        form.switch("operator.acknowledge", tr("Acknowledge messages to me automatically"))
        form.hint(tr("The station then transmits by itself. Check that your licence allows that."))

    def _show_place(self, typed: str) -> None:
        try:
            read = read_location(typed)
        except StationError:
            show_text(
                self.place,
                tr("A grid square, or latitude and longitude. Passes and Doppler need it."),
                "muted",
            )
        else:
            lines = [say(each) for each in (read.understood, read.warning) if each]
            show_text(self.place, "\n".join(lines), "warning" if read.warning else "good")


def _default_card() -> dict[str, str]:
    return {"": tr("The system's default")}


def _offer_cards(editor: QComboBox, names: Sequence[str]) -> None:
    offer(editor, {**_default_card(), **{name: name for name in names}}, editor.currentData())


class SoundPage(Page):
    outputs_found = Signal(list)

    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Sound"))
        self._cards = (
            form.choice("audio.input_device", tr("From the radio"), _default_card()),
            form.choice("audio.output_device", tr("To the radio"), _default_card()),
        )
        sides = {"both": tr("Both"), "left": tr("Left"), "right": tr("Right")}
        form.choice("audio.input_channel", tr("Input channel"), sides)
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
            _offer_cards(editor, names)
        self.outputs_found.emit(list(found[1]))
        self.problem.setText("" if all(found) else tr("No sound card was found. Plug one in and look again."))


class SdrPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, "SDR")
        form.text("sdr.address", tr("Address"), "rtl_tcp://127.0.0.1:1234")
        form.hint(tr("rtl_tcp://HOST:PORT or soapy:ARGS; empty to receive with the radio."))
        form.switch("sdr.start_server", tr("Start rtl_tcp for me"))
        form.number("sdr.rate_hz", tr("Sample rate"), " Hz")
        automatic = form.switch("sdr.automatic_gain", tr("Automatic gain"))
        form.number("sdr.gain_db", tr("Gain"), " dB", 1)
        form.editors["sdr.gain_db"].setDisabled(automatic.isChecked())
        automatic.toggled.connect(form.editors["sdr.gain_db"].setDisabled)
        form.number("sdr.ppm", tr("Frequency error"), " ppm", 2)
        form.number("sdr.centre_hz", tr("Centre"), " Hz")
        form.editors["sdr.centre_hz"].setSpecialValueText(tr("Automatic"))
        form.number("sdr.span_hz", tr("Span with no satellite"), " Hz")
        form.switch("sdr.swap_iq", tr("Exchange I and Q"))
        form.switch("sdr.bias_tee", tr("Bias tee: DC on the antenna socket"))
        form.switch("sdr.monitor", tr("Play the chosen 3 kHz"))
        self._monitor = form.choice("sdr.monitor_device", tr("Play it on"), _default_card())

    def offer_cards(self, names: Sequence[str]) -> None:
        _offer_cards(self._monitor, names)


class PassPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Pass and safety"))
        form.number("tracking.minimum_elevation_deg", tr("Lowest pass listed"), "°")
        form.switch("tracking.uplink_only", tr("Put all Doppler correction on the uplink"))
        form.switch("tracking.lock_dial", tr("Lock the receive dial: undo a turn of it"))
        form.number("safety.max_key_down_s", tr("Longest transmission"), " s")
        form.number("safety.max_repeats", tr("Most repeats"))
        form.number("safety.max_unanswered", tr("Most unanswered calls"))
        form.number("safety.max_automatic_key_downs", tr("Most automatic transmissions in an hour"))
        form.switch("safety.bench", tr("Bench use: key below the horizon and outside the uplink"))
        form.hint(tr("Only with a dummy load or the bench board."))


class WaveformPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, "CP16")
        form.number("mode.spacing_hz", tr("Tone spacing"), " Hz", 1)
        form.number("mode.row_s", tr("Row length"), " s", 3)
        form.choice("mode.window", tr("Row shape"), {"hann": "Hann", "hamming": "Hamming"})
        form.number("mode.boost_db", tr("Row boost"), " dB", 1)
        form.switch("mode.bottom_first", tr("Send the bottom row first"))
        form.switch("mode.mirrored", tr("Send mirrored"))
        form.files("mode.font", tr("Sending font"), tr("The shipped HZK16"))
        form.files("mode.reading_fonts", tr("More reading fonts"), tr("None"))


class LoggerPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Logger"))
        form.text("logger.address", tr("Address"), tr("Off. Such as 127.0.0.1:2237"))
        protocols = {"wsjtx": "WSJT-X (Log4OM, GridTracker, N1MM+)", "adif": "ADIF (WaveLogGate)"}
        form.choice("logger.protocol", tr("Protocol"), protocols)
        form.hint(tr("Each real contact is sent there by UDP, once it is confirmed."))


class WindowPage(Page):
    def __init__(self, form: SettingsForm) -> None:
        super().__init__(form, tr("Window"))
        form.choice("window.language", tr("Language"), languages())
        form.choice("window.theme", tr("Theme"), themes())
        form.text("window.macro_cq", "CQ (F1)")
        form.text("window.macro_report", f"{tr('Report')} (F2)")
        form.text("window.macro_73", "73 (F3)")
        form.hint(tr("{call}, {grid}, {position}, {their_call} and {snr} are filled in."))
