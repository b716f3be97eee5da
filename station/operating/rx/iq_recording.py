"""The station's own recordings of a passband, and which part of any IQ recording is decoded."""

from pathlib import Path

from station.devices.sdr.iq_file import IqFile
from station.devices.sdr.sigmf_writer import SigmfWriter
from station.operating.core.events import Heard
from station.operating.rx.passband import MAX_SPAN_HZ, Passband

_CORRECTED, _SPAN, _DIAL = "cp16:doppler_corrected", "cp16:span_hz", "cp16:dial_hz"
_NARROWEST_SPAN_HZ = 3000.0


def passband_recorder(path: Path, first: Heard) -> SigmfWriter:
    view = first.passband
    assert view is not None
    extra = {_CORRECTED: view.is_corrected, _SPAN: view.span_hz, _DIAL: view.dial_hz}
    return SigmfWriter(path, first.rate_hz, view.centre_hz, first.utc.timestamp(), extra=extra)


def is_corrected(file: IqFile) -> bool:
    return file.extra.get(_CORRECTED) is True


def recorded_passband(
    file: IqFile, centre_hz: float | None, span_hz: float | None = None, offset_hz: float | None = None
) -> tuple[Passband, float]:
    """The passband where no satellite is given, and the dial in it. By default as much as can be decoded."""
    middle_hz = offset_hz or 0.0
    span_hz = span_hz or _number(file, _SPAN) or file.rate_hz
    span_hz = max(_NARROWEST_SPAN_HZ, min(span_hz, file.rate_hz, MAX_SPAN_HZ))
    dial_hz = _number(file, _DIAL) if offset_hz is None else 0.0
    return Passband(None if centre_hz is None else centre_hz + middle_hz, middle_hz, span_hz), dial_hz


def _number(file: IqFile, key: str) -> float:
    value = file.extra.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) <= MAX_SPAN_HZ else 0.0
