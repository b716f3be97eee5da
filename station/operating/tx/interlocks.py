"""When the station may key. They are asked before a transmission, and again all through it."""

from collections import deque

from station.devices.rig.radio import Band
from station.errors import Phrase, StationError
from station.modes.base import RADIO_BAND_HZ, Mode
from station.modes.callsign import checked_callsign
from station.operating.core.link import BENCH
from station.operating.device_manager import DeviceManager
from station.operating.tx.band_plan import closed_segment_refusal
from station.orbit.doppler import Tuning
from station.orbit.geometry import Look
from station.storage.settings.sections import SafetySettings, Settings

KEYING_S = 1.0
"""Key-down time beyond the message itself: relays, and the sound card's delay."""
MAX_QUEUED = 20
BUDGET_SPAN_S = 3600.0
REAL_SOURCES = ("live", "rehearsal")
"""The backends that have real devices."""


class AutomaticBudget:
    """Limits the key-downs that automatons make while the operator does nothing."""

    def __init__(self) -> None:
        self._spent_s: deque[float] = deque()

    def renew(self) -> None:
        """The operator has just started something, and so is there."""
        self._spent_s.clear()

    def spend(self, key_downs: int, now_s: float, safety: SafetySettings) -> None:
        """Raises StationError, and spends nothing, if too few are left."""
        while self._spent_s and now_s - self._spent_s[0] >= BUDGET_SPAN_S:
            self._spent_s.popleft()
        if len(self._spent_s) + key_downs > safety.max_automatic_key_downs:
            raise StationError(
                "The station may key by itself only {limit} times in an hour. "
                "Send something yourself, or raise that limit in the settings.",
                limit=safety.max_automatic_key_downs,
            )
        self._spent_s.extend([now_s] * key_downs)


def check_length(duration_s: float, repeats: int, safety: SafetySettings) -> None:
    if not 1 <= repeats <= safety.max_repeats:
        raise StationError(
            "A message can be sent from 1 to {limit} times in a row, not {repeats}. "
            "The limit is the setting safety.max_repeats.",
            limit=safety.max_repeats,
            repeats=repeats,
        )
    if duration_s + KEYING_S > safety.max_key_down_s:
        raise StationError(
            "This message would key the radio for {duration:.0f} s, and the limit is {limit:.0f} s. "
            "Shorten it, or raise the setting safety.max_key_down_s.",
            duration=duration_s + KEYING_S,
            limit=safety.max_key_down_s,
        )


def misfit(mode: Mode, band_hz: tuple[float, float]) -> Phrase | None:
    """Why these tones cannot pass through a radio, if they cannot."""
    if RADIO_BAND_HZ[0] <= band_hz[0] and band_hz[1] <= RADIO_BAND_HZ[1]:
        return None
    if mode.traits.has_channels:
        return Phrase(
            "Tones from {low:.0f} to {high:.0f} Hz do not fit the radio's filter, 300 to 2700 Hz. "
            "Choose another channel.",
            low=band_hz[0],
            high=band_hz[1],
        )
    return Phrase(
        "{mode} uses {low:.0f} to {high:.0f} Hz, which does not fit the radio's filter, 300 to 2700 Hz. "
        "Choose another mode, or use a loudspeaker with no CAT and the satellite set to none.",
        mode=mode.name,
        low=band_hz[0],
        high=band_hz[1],
    )


def simulation_refusal(settings: Settings) -> Phrase | None:
    """Why a real radio must not be keyed with these settings, if they describe something simulated."""
    if settings.tracking.satellite.casefold() == BENCH and settings.bench.port in ("", "simulated"):
        return Phrase(
            "The bench's board is simulated, so the real radio is not keyed. "
            "Choose a satellite, or set the port of a real board."
        )
    return None


def lifted(settings: Settings, devices: DeviceManager, source: str) -> list[Phrase]:
    """A sentence for each interlock that is off, in a station that could transmit."""
    is_real, is_bench = source in REAL_SOURCES, settings.tracking.satellite.casefold() == BENCH
    if source == "recording" or settings.radio.receive_only or (is_real and simulation_refusal(settings)):
        return []
    found = []
    if settings.safety.bench:
        found.append(
            Phrase(
                "Bench use is on: the radio keys below the horizon and on any frequency. Use a dummy load."
            )
        )
    if is_real and is_bench:
        found.append(
            Phrase("The bench has no horizon: the radio is keyed at any time. Never connect an antenna.")
        )
    elif source == "rehearsal" and devices.link.held:
        found.append(Phrase("Rehearsal: the horizon is judged by a clock set by hand. Use a dummy load."))
    if devices.has_cat and not (devices.link.held or devices.link.opening or devices.link.problem):
        found.append(
            Phrase(
                "No satellite is chosen: the radio is keyed as it is tuned, with no Doppler correction and "
                "no check of horizon or frequency."
            )
        )
    return found


def refusal(
    settings: Settings,
    source: str,
    devices: DeviceManager,
    look: Look[float] | None,
    mode: Mode,
    band_hz: tuple[float, float],
) -> Phrase | None:
    """The first reason not to transmit these tones now."""
    return (
        _operator_refusal(settings)
        or (simulation_refusal(settings) if source in REAL_SOURCES else None)
        or devices.link.problem
        or devices.tuning_problem
        or (misfit(mode, band_hz) if devices.through_radio else None)
        or (None if settings.safety.bench else sky_refusal(devices.tuning, look, band_hz))
        or _device_refusal(devices)
    )


def _operator_refusal(settings: Settings) -> Phrase | None:
    if settings.radio.receive_only:
        return Phrase("The station is set to receive only. Switch that off in the settings to transmit.")
    if not settings.operator.callsign.strip():
        return Phrase("Nothing is sent without a callsign. Enter yours in the settings, or give --callsign.")
    try:
        checked_callsign(settings.operator.callsign)
    except StationError as error:
        return error.phrase
    return None


def sky_refusal(
    tuning: Tuning | None, look: Look[float] | None, band_hz: tuple[float, float]
) -> Phrase | None:
    if tuning is None:
        return None
    transponder = tuning.transponder
    if look and look.elevation_deg < 0:
        return Phrase(
            "{name} is below the horizon. Wait for a pass; into a dummy load, use the bench setting.",
            name=transponder.name,
        )
    # The calibration counts, so that a mistyped one cannot put the signal outside the band.
    aimed_hz = tuning.dials(look.range_rate_m_s if look else 0.0).uplink_at_satellite_hz
    carrier_hz = aimed_hz + tuning.uplink_calibration_hz
    edges_hz = [carrier_hz + (-tone_hz if transponder.inverting else tone_hz) for tone_hz in band_hz]
    if min(edges_hz) < transponder.uplink_low_hz or max(edges_hz) > transponder.uplink_high_hz:
        return Phrase(
            "The signal would fall outside the uplink of {name}, {low:.3f} to {high:.3f} MHz. "
            "Move the passband offset towards the centre, and check the calibration.",
            name=transponder.name,
            low=transponder.uplink_low_hz / 1e6,
            high=transponder.uplink_high_hz / 1e6,
        )
    closed = (
        closed_segment_refusal(transponder, transponder.downlink_for(hz), band_hz)
        for hz in (aimed_hz, carrier_hz)
    )
    return next(filter(None, closed), None)


def _device_refusal(devices: DeviceManager) -> Phrase | None:
    audio, radio, tracker = devices.audio.held, devices.radio.held, devices.tracker
    if problem := devices.radio.problem or devices.audio.problem:
        return problem
    if devices.radio_lent:
        return Phrase("The radio is being tested. Try again when the test has ended.")
    if devices.starting:
        return Phrase("The station is still connecting. Try again in a moment.")
    if audio is None or radio is None:
        return Phrase("There is nothing to transmit with here. Go back to the live station or the demo.")
    if radio.state.stuck and radio.state.problem:
        return radio.state.problem
    if tracker and not (tracker.ready and Band.UPLINK in radio.bands):
        return (
            radio.state.problem
            or tracker.problem
            or Phrase("The radio does not answer. Check its power and its CAT cable.")
        )
    if not audio.state.playing:
        return audio.state.problem or Phrase("The sound card is not playing. Check its cable and settings.")
    return None
