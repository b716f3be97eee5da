"""Every setting, with its default and the comment that the settings file shows for it."""

from dataclasses import dataclass, field, replace
from typing import Any

from station.modes.registry import DEFAULT_MODE, MODE_NAMES

MAX_OFFSET_HZ = 5e5


def setting(
    default: Any, about: str, *, within: tuple[float, float] | None = None, choices: tuple[Any, ...] = ()
) -> Any:
    return field(default=default, metadata={"about": about, "within": within, "choices": choices})


@dataclass(frozen=True)
class OperatorSettings:
    callsign: str = setting("", "Goes before every message. Nothing is transmitted without it.")
    location: str = setting("", "A grid square (OM89) or LAT,LON[,METRES], north and east positive.")
    acknowledge: bool = setting(
        False, "Transmit an acknowledgement, unasked, when a message to you wants one."
    )


@dataclass(frozen=True)
class AudioSettings:
    input_device: str = setting("", "The sound card's name; empty for the system's default.")
    output_device: str = setting("", "The sound card's name; empty for the system's default.")
    input_channel: str = setting(
        "both", "The side of a stereo input that carries the downlink.", choices=("both", "left", "right")
    )
    transmit_level_db: float = setting(-6.0, "Peak output against full scale.", within=(-60, 0))


@dataclass(frozen=True)
class RadioSettings:
    control: str = setting(
        "none",
        "No CAT, your own rigctld, or one that the station starts.",
        choices=("none", "connect", "start"),
    )
    rigctld: str = setting("127.0.0.1:4532", "HOST:PORT of your rigctld.")
    uplink_rigctld: str = setting("", "HOST:PORT of a second radio that transmits; empty with one radio.")
    rigctld_program: str = setting("", "The rigctld program to start; empty to look in the usual places.")
    model: int = setting(3068, "Hamlib's model number; 3068 is the IC-9100.", within=(1, 999_999))
    serial_port: str = setting("", "The radio's CAT port, such as COM3 or /dev/ttyUSB0.")
    baud: int = setting(19200, "The radio's CAT rate.", within=(300, 921_600))
    uplink_model: int = setting(
        0, "A second radio that transmits, whose rigctld the station starts; 0 for none.", within=(0, 999_999)
    )
    uplink_serial_port: str = setting("", "The second radio's CAT port.")
    uplink_baud: int = setting(9600, "The second radio's CAT rate.", within=(300, 921_600))
    ptt_method: str = setting(
        "cat", "How a rigctld that the station starts keys the radio.", choices=("cat", "rts", "dtr")
    )
    ptt_port: str = setting("", "The serial port whose RTS or DTR keys; empty for the CAT port.")
    data_mode: bool = setting(
        True, "Use the radio's data mode. Switch off if audio enters by the microphone."
    )
    uplink_lo_hz: int = setting(
        0, "An uplink converter's oscillator: the dial is the frequency minus this.", within=(-1e10, 3e11)
    )
    downlink_lo_hz: int = setting(
        0, "A downlink converter's oscillator: the dial is the frequency minus this.", within=(-1e10, 3e11)
    )
    ask_while_keyed: bool = setting(
        True, "Check PTT and dial during a transmission. Switch off for a radio that this disturbs."
    )
    receive_only: bool = setting(False, "Tune the downlink only, and never key.")
    rotctld: str = setting("", "HOST:PORT of the antenna's rotctld; empty for none.")


@dataclass(frozen=True)
class SdrSettings:
    address: str = setting("", "rtl_tcp://HOST:PORT or soapy:ARGS; empty to receive with the radio.")
    start_server: bool = setting(False, "Start rtl_tcp for that port.")
    rate_hz: int = setting(960_000, "The SDR's sample rate.", within=(48_000, 10_000_000))
    automatic_gain: bool = setting(True, "Let the SDR choose its gain.")
    gain_db: float = setting(30.0, "The SDR's gain, when it is not automatic.", within=(0, 120))
    ppm: float = setting(0.0, "The error of the SDR's oscillator, in parts per million.", within=(-300, 300))
    swap_iq: bool = setting(False, "Exchange I and Q, for an SDR whose spectrum is mirrored.")
    bias_tee: bool = setting(
        False, "Put DC on the antenna socket, for an amplifier. It can damage other things."
    )
    centre_hz: int = setting(
        0, "Where the SDR is tuned; 0 lets the station choose. Needed with no satellite.", within=(0, 3e11)
    )
    span_hz: int = setting(30_000, "With no satellite, the width that is decoded.", within=(3_000, 100_000))
    monitor: bool = setting(False, "Play the chosen 3 kHz on a sound card.")
    monitor_device: str = setting("", "The sound card's name; empty for the system's default.")


@dataclass(frozen=True)
class TrackingSettings:
    satellite: str = setting(
        "RS-44", "A name or catalogue number; bench for the bench; none for no satellite."
    )
    passband_offset_hz: float = setting(
        0.0, "The downlink's offset from the centre of the passband.", within=(-MAX_OFFSET_HZ, MAX_OFFSET_HZ)
    )
    uplink_only: bool = setting(False, "Hold the downlink dial still, and put all correction on the uplink.")
    lock_dial: bool = setting(False, "Undo a turn of the receive dial, instead of following it.")
    minimum_elevation_deg: float = setting(0.0, "Lower passes are not listed.", within=(0, 90))


@dataclass(frozen=True)
class Calibration:
    """Added to the dials for one satellite."""

    uplink_hz: float = setting(0.0, "Added to the uplink dial.", within=(-1e5, 1e5))
    downlink_hz: float = setting(0.0, "Added to the downlink dial.", within=(-1e5, 1e5))


@dataclass(frozen=True)
class SafetySettings:
    max_key_down_s: float = setting(180.0, "No transmission may last longer.", within=(2, 600))
    max_repeats: int = setting(5, "How often one message may be sent in a row.", within=(1, 20))
    max_unanswered: int = setting(5, "How often a call or a delivery is sent with no answer.", within=(1, 20))
    max_automatic_key_downs: int = setting(
        30, "How often the station may key by itself in an hour in which you send nothing.", within=(1, 200)
    )
    bench: bool = setting(False, "Allow keying below the horizon and outside the uplink. Dummy load only!")


@dataclass(frozen=True)
class ModeSettings:
    name: str = setting(DEFAULT_MODE, "The mode in use.", choices=MODE_NAMES)
    tone_hz: float = setting(1000.0, "CP16's lowest tone: the transmit channel.", within=(100, 3500))
    spacing_hz: float = setting(19.0, "Between CP16's tones.", within=(5, 100))
    row_s: float = setting(0.125, "The length of a glyph's row.", within=(0.01, 1))
    window: str = setting("hann", "The shape of a row.", choices=("hann", "hamming"))
    boost_db: float = setting(
        12.0, "The most that a row may be raised; 0 gives one amplitude for every pixel.", within=(0, 12)
    )
    bottom_first: bool = setting(False, "Send the bottom row first.")
    mirrored: bool = setting(False, "Put the left column on the highest tone.")
    font: str = setting("", "An HZK16 file to send with; empty for the shipped one.")
    reading_fonts: tuple[str, ...] = setting((), "More HZK16 files for the decoder.")
    radio_profile: bool = setting(False, "fsk and mfsk16: use tones that fit an SSB filter.")
    uncoded: bool = setting(False, "fsk: send symbols without error correction.")
    answer: bool = setting(False, "fsk: work out received sums and reply.")
    speed: str = setting("M2", "cp16+: the speed that is sent.", choices=("M1", "M2", "M4", "M8"))
    slow: bool = setting(False, "burst and cp16-checked: send the burst at half the rate.")
    burst_level_db: float = setting(0.0, "The burst's level against the glyphs' peaks.", within=(-20, 0))


@dataclass(frozen=True)
class BenchSettings:
    port: str = setting("", "The board's serial port; empty for the built-in simulated board.")
    reference_hz: int = setting(25_000_000, "The ADF4351's reference.", within=(1e7, 2.5e8))
    lo_hz: int = setting(535_000_000, "The mixer's oscillator.", within=(35e6, 4.4e9))
    uplink_hz: int = setting(435_000_000, "The centre of the bench's 20 kHz uplink.", within=(1e6, 4.4e9))
    power_dbm: int = setting(5, "The oscillator's level.", within=(-4, 5), choices=(-4, -1, 2, 5))


@dataclass(frozen=True)
class LoggerSettings:
    address: str = setting(
        "", "HOST:PORT of a logging program that takes each contact by UDP; empty for none."
    )
    protocol: str = setting(
        "wsjtx", "wsjtx for Log4OM, GridTracker or N1MM+; adif for WaveLogGate.", choices=("wsjtx", "adif")
    )


@dataclass(frozen=True)
class WindowSettings:
    language: str = setting("system", "The window's language.", choices=("system", "en", "zh"))
    theme: str = setting("system", "The window's colours.", choices=("system", "light", "dark"))
    macro_cq: str = setting(
        "CQ CQ {grid}", "{call}, {grid}, {position}, {their_call} and {snr} are filled in."
    )
    macro_report: str = setting("{their_call} {snr}dB {grid}", "The signal report.")
    macro_73: str = setting("{their_call} 谢谢 73", "The farewell.")
    burst_warned: bool = setting(False, "The warning about the burst's mean power has been given.")


@dataclass(frozen=True)
class WatchSettings:
    satellites: tuple[str, ...] = setting((), "The first has priority; empty for all that work.")
    record: bool = setting(False, "The window's watch records each pass.")
    limit_mb: int = setting(5000, "Beyond this, the watch deletes its oldest recordings.", within=(1, 1e7))
    refresh_elements: bool = setting(False, "The watch downloads elements when they are old.")


@dataclass(frozen=True)
class Settings:
    operator: OperatorSettings = OperatorSettings()
    audio: AudioSettings = AudioSettings()
    radio: RadioSettings = RadioSettings()
    tracking: TrackingSettings = TrackingSettings()
    safety: SafetySettings = SafetySettings()
    mode: ModeSettings = ModeSettings()
    bench: BenchSettings = BenchSettings()
    window: WindowSettings = WindowSettings()
    calibration: dict[str, Calibration] = field(default_factory=dict)
    """By the transponder's name."""
    sdr: SdrSettings = SdrSettings()
    logger: LoggerSettings = LoggerSettings()
    watch: WatchSettings = WatchSettings()
    passband_offsets_hz: dict[str, float] = field(
        default_factory=dict, metadata={"within": (-MAX_OFFSET_HZ, MAX_OFFSET_HZ)}
    )
    """Where the station was on each satellite that it has left, by the satellite's name."""

    def with_satellite(self, name: str) -> "Settings":
        """Returns the settings for that satellite, at the passband offset that it had last."""
        offsets_hz = {**self.passband_offsets_hz, self.tracking.satellite: self.tracking.passband_offset_hz}
        tracking = replace(self.tracking, satellite=name, passband_offset_hz=offsets_hz.pop(name, 0.0))
        kept_hz = {each: offset_hz for each, offset_hz in offsets_hz.items() if offset_hz}
        return replace(self, tracking=tracking, passband_offsets_hz=kept_hz)
