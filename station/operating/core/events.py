"""What a station tells whoever operates it. All of it is immutable, so any thread may hold it."""

from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from station.devices.audio.stream import AudioState
from station.devices.rig.radio import RadioState
from station.devices.sdr.stream import SdrState
from station.errors import Phrase
from station.modes.base import Attachment, Message
from station.operating.core.passband import Passband
from station.operating.core.watch_status import WatchStatus
from station.orbit.band_plan import Segment
from station.storage.settings.sections import Calibration, Settings


class SendState(Enum):
    QUEUED = "queued"
    ON_AIR = "on air"
    SENT = "sent"
    STOPPED = "stopped"
    FAILED = "failed"

    @property
    def ended(self) -> bool:
        return self not in (SendState.QUEUED, SendState.ON_AIR)


@dataclass(frozen=True)
class Outgoing:
    """One of our messages. A later event with the same id replaces this one."""

    id: int
    utc: datetime
    """When it was queued, and later when it first went on the air."""
    mode: str
    text: str
    """As sent, with the callsign."""
    tone_hz: float
    duration_s: float
    """Of one repeat."""
    repeats: int = 1
    reply: bool = False
    """An fsk frame marked as a reply."""
    state: SendState = SendState.QUEUED
    repeat: int = 1
    characters_sent: int = 0
    """Within this repeat."""
    reason: Phrase | None = None
    """Why it failed."""
    echo: Message | None = None
    """Set once we have heard it come back."""
    echo_offset_hz: float | None = None
    """How far above its channel the echo was."""
    attachment: Attachment | None = None
    simulated: bool = False
    """It went through the built-in bench, whatever the station's own source is."""


@dataclass(frozen=True)
class Received:
    """A reading of someone else's message. A later event with the same id replaces this one.

    With no characters it withdraws the earlier ones: they were noise, or our own echo.
    """

    id: int
    utc: datetime
    callsign: str
    message: Message
    """Its times are on the scale of `Heard.start_s`."""
    is_repeat: bool = False
    """It asks for an acknowledgement of a text that is in the log already."""

    @property
    def end_utc_s(self) -> float:
        return self.utc.timestamp() + self.message.end_s - self.message.start_s

    @property
    def is_recalled(self) -> bool:
        """It was heard before the station started, and comes from the log."""
        return self.id < 0


@dataclass(frozen=True)
class Heard:
    """Received samples with the Doppler taken out: audio, or with a `passband` IQ."""

    samples: NDArray[Any]
    rate_hz: int
    start_s: float
    """Seconds of audio before this block."""
    utc: datetime
    passband: Passband | None = None
    dial_hz: float = 0.0
    """Where our own audio's 0 Hz lies in the passband."""
    steady_s: float | None = None
    """The same moment as `utc`, on the clock that never jumps."""


class Severity(Enum):
    INFO = "info"
    WARNING = "warning"
    ALARM = "alarm"


@dataclass(frozen=True)
class Notice:
    words: Phrase
    severity: Severity = Severity.WARNING
    pinned: bool = False
    """It says that an interlock is off or a watch is on, so it cannot be dismissed or crowded out."""


@dataclass(frozen=True, kw_only=True)
class Result(Notice):
    """How an automaton's work ended. It belongs in the conversation."""


@dataclass(frozen=True, kw_only=True)
class Distress(Notice):
    """A call for help. A later one about the same message replaces it."""

    received_id: int


class Step(Enum):
    WAITING_FOR_CQ = "waiting for a CQ"
    CQ = "CQ"
    REPORT = "report"
    FAREWELL = "73"
    DELIVERY = "delivery"


class Phase(Enum):
    """Where an automaton is in sending one step."""

    DUE = "due"
    HELD = "held"
    """The channel is busy, or the partner is sending."""
    SENDING = "sending"
    LISTENING = "listening"
    OVERDUE = "overdue"
    """The wait has run out, but a message that is still arriving may be the answer."""


@dataclass(frozen=True)
class Progress:
    """What the sequencer, or a delivery, is doing."""

    step: Step
    phase: Phase
    partner: str
    tries: int
    """How often this step has been sent."""
    most_tries: int
    sentence: str = ""
    """The operator's, which goes out with the next message."""


@dataclass(frozen=True)
class SettingsChanged:
    settings: Settings


Event = Outgoing | Received | Heard | Notice | SettingsChanged


@dataclass(frozen=True)
class PlannedPass:
    aos: datetime
    tca: datetime
    los: datetime
    max_elevation_deg: float
    path_deg: tuple[tuple[float, float], ...]
    """Azimuth and elevation at even steps from rise to set."""


@dataclass(frozen=True)
class PlacedSegment:
    """A segment of the band plan, with its edges on the scale of `Message.tone_hz`."""

    segment: Segment
    low_hz: float
    high_hz: float


@dataclass(frozen=True)
class Status:
    """The station at one moment. None means unknown, or that there is no such thing."""

    utc: datetime
    source: str = "live"
    """`live`, `simulated`, `recording`, or `rehearsal`: real devices on a clock set by hand."""
    starting: bool = True
    """Devices or the orbit are still being opened."""
    satellite: str = ""
    passband_hz: float | None = None
    """The transponder's width: the offset may lie half of it from the centre."""
    segments: tuple[PlacedSegment, ...] = ()
    """The transponder's whole band plan. Most of it may lie outside what is received."""
    calibration: Calibration = Calibration()  # noqa: RUF009 - frozen
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    range_km: float | None = None
    uplink_hz: float | None = None
    """Where the dial belongs. `radio` has where it stands, and the audio shift makes up the rest."""
    downlink_hz: float | None = None
    uplink_doppler_hz: float | None = None
    downlink_doppler_hz: float | None = None
    elements_age_days: float | None = None
    passes: tuple[PlannedPass, ...] = ()
    """Those of the next day, the one in progress first."""
    pass_left_s: float | None = None
    has_cat: bool = False
    through_radio: bool = False
    """There is CAT, an SDR or a satellite, so a mode with two sets of tones uses those for a radio."""
    radio: RadioState = RadioState()  # noqa: RUF009 - frozen
    audio: AudioState = AudioState()  # noqa: RUF009 - frozen
    sdr: SdrState | None = None
    """None while the radio's audio is the receiver."""
    passband: Passband | None = None
    dial_hz: float = 0.0
    """Where our own audio's 0 Hz lies in the SDR's passband."""
    transmitting: bool = False
    tuning: bool = False
    """The transmission is the tune tone."""
    queued_s: float = 0.0
    """Air time still to go, over all messages."""
    automatic: Progress | None = None
    """Set while the sequencer or a delivery is running."""
    may_key: bool = False
    """Something is on the air or queued, or an automaton is about to send."""
    refusal: Phrase | None = None
    """Why the station would not key now."""
    tracking_problem: Phrase | None = None
    """Why the dials or the antenna are not following the satellite."""
    input_peak_db: float = -120.0
    clipping: bool = False
    busy_hz: tuple[tuple[float, float], ...] = ()
    """Lowest and highest tone of each remote station being heard."""
    echo_offset_hz: float | None = None
    """What `calibrate_from_echo` would take out."""
    recording: Path | None = None
    progress: float | None = None
    """How much of a recording has been replayed, from 0 to 1."""
    watch: WatchStatus | None = None
    problems: tuple[Notice, ...] = ()
    """What is wrong or missing, for as long as it lasts."""
