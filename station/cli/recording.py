"""Opening what `cp16 decode` is given, as the front of the receive pipeline."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
from numpy.typing import NDArray

from station.cli.output import warn, with_progress
from station.cli.sky import SkyOptions
from station.devices.audio.file import RATE_RANGE_HZ, RAW_FORMATS, AudioFile, raw_frames
from station.devices.sdr.detect import Content, content_of
from station.devices.sdr.iq_file import IqFile
from station.devices.sdr.names import may_be_bare
from station.errors import Phrase, StationError
from station.modes.base import Mode
from station.operating.core.link import NO_SATELLITE, Link
from station.operating.core.passband import Passband
from station.operating.iq_recording import (
    is_below_horizon,
    is_corrected,
    is_ours,
    recorded_dial_hz,
    recorded_passband,
)
from station.operating.rx.front_end import AudioFrontEnd, FrontEnd
from station.operating.rx.iq_front_end import IqFrontEnd, downlink_doppler
from station.operating.rx.pipeline import spare_cores
from station.orbit.doppler import Tuning
from station.storage.settings.file import load_settings
from station.storage.settings.sections import Settings

_AT_THE_DIAL = "This mode is decoded only in the 3 kHz above --offset."


@dataclass(frozen=True)
class InputOptions:
    is_iq: bool | None
    rate_hz: float | None
    sample_format: str | None
    centre_hz: float | None
    span_hz: float | None
    offset_hz: float | None
    swap_iq: bool
    ppm: float | None
    downlink_lo_hz: float | None

    @property
    def describe_iq(self) -> bool:
        given = (self.centre_hz, self.span_hz, self.offset_hz, self.ppm, self.downlink_lo_hz)
        return self.swap_iq or any(each is not None for each in given)

    def true_hz(self, stated_hz: float) -> float:
        """One crystal sets both the centre and the sample rate."""
        return stated_hz * (1 + (self.ppm or 0) / 1e6)

    def on_air_hz(self, tuned_hz: float) -> float:
        return self.true_hz(tuned_hz) + (self.downlink_lo_hz or 0)


@dataclass(frozen=True)
class Recording:
    front_end: FrontEnd
    blocks: Iterator[NDArray[Any]]
    warnings: Sequence[Phrase] = ()
    """Whole only once the blocks have ended."""
    processes: int = 0
    advice: str = ""
    """What to try if no message is found."""


def open_recording(
    stack: contextlib.ExitStack, path: Path, mode: Mode, options: InputOptions, sky: SkyOptions
) -> Recording:
    is_pipe = str(path) == "-"
    content = Content.NOT_IQ if is_pipe else content_of(path)
    names_iq = options.sample_format is not None and options.sample_format.lower().startswith("c")
    is_iq = (
        content is Content.IQ or options.describe_iq or names_iq if options.is_iq is None else options.is_iq
    )
    if is_iq:
        return _iq(stack, path, mode, options, sky)
    if sky.given or options.describe_iq:
        raise click.UsageError("The satellite and centre options are for IQ. If this is IQ, add --iq.")
    if is_pipe:
        return _raw_audio(options)
    if options.rate_hz or options.sample_format:
        raise click.UsageError(
            "--rate and --format describe raw samples. Pass raw audio on stdin, with - as FILE; "
            "for a file of IQ, add --iq."
        )
    try:
        file = stack.enter_context(AudioFile(path))
    except StationError as error:
        if options.is_iq is None and may_be_bare(path) and path.is_file():
            raise StationError("{cause} For bare IQ, give --iq, --rate and --format.", cause=error) from error
        raise
    blocks = with_progress(file.frames(), round(file.duration_s * file.rate_hz), "Reading")
    if content is Content.LOOKS_LIKE_IQ and options.is_iq is None:
        warn(f"{path} looks like IQ, but is read as audio. If it is IQ, add --iq.")
    return Recording(AudioFrontEnd(file.rate_hz), blocks, file.warnings)


def _raw_audio(options: InputOptions) -> Recording:
    rate_hz, sample_format = options.rate_hz, options.sample_format or "s16le"
    if rate_hz is None:
        raise click.UsageError("Raw PCM does not state its sample rate. Give it, as in --rate 48000.")
    if rate_hz % 1 or not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise click.UsageError("The --rate of audio is a whole number from 4000 to 768000. For IQ, add --iq.")
    if sample_format not in RAW_FORMATS:
        raise click.UsageError(f"The --format of raw audio is one of {', '.join(RAW_FORMATS)}.")
    blocks = raw_frames(sys.stdin.buffer, sample_format, int(rate_hz))
    return Recording(AudioFrontEnd(int(rate_hz)), blocks, advice="Check --rate and --format.")


def _iq(
    stack: contextlib.ExitStack, path: Path, mode: Mode, options: InputOptions, sky: SkyOptions
) -> Recording:
    start_s = None if sky.start is None else sky.start_s()
    file = stack.enter_context(
        IqFile(path, options.centre_hz, options.rate_hz, options.sample_format, options.swap_iq, start_s)
    )
    has_sky = replace(sky, start=None).given and (sky.sat or "").casefold() != NO_SATELLITE
    if has_sky and is_corrected(file):
        warn("The Doppler shift is already out of this recording, so the satellite options are not used.")
    if has_sky and not is_corrected(file):
        front_end = _transponder_front_end(file, mode, options, sky)
        advice = "Check the start time, the centre and the elements, or try --swap-iq."
        if not mode.traits.has_channels:
            advice += f" {_AT_THE_DIAL}"
    else:
        front_end = _span_front_end(file, mode, options)
        middle_khz, reach_khz = (options.offset_hz or 0) / 1e3, front_end.passband.span_hz / 2e3
        span = (
            f"The span from {middle_khz - reach_khz:+g} to {middle_khz + reach_khz:+g} kHz is decoded; "
            "--offset and --span choose another."
        )
        advice = "For a satellite, give --sat and --at."
        is_chosen = options.span_hz or options.offset_hz is not None or is_ours(file)
        if not mode.traits.has_channels:
            advice = f"{_AT_THE_DIAL} {advice}"
        elif file.rate_hz > front_end.passband.span_hz and not is_chosen:
            warn(f"The IQ reaches {file.rate_hz / 2e3:g} kHz each side of its centre. {span}")
        else:
            advice = f"{span} {advice}"
    blocks = file.blocks(1.0 if file.duration_s else 0.25)
    if file.duration_s:
        blocks = with_progress(blocks, round(file.duration_s * file.rate_hz), "Reading")
    processes = spare_cores() if mode.traits.has_channels else 0
    return Recording(front_end, blocks, file.warnings, processes, advice)


def _span_front_end(file: IqFile, mode: Mode, options: InputOptions) -> IqFrontEnd:
    recorded, offset_hz = recorded_passband(file), options.offset_hz or 0.0
    centre_hz = None if file.centre_hz is None else options.on_air_hz(file.centre_hz) + offset_hz
    passband = Passband(centre_hz, options.span_hz or recorded.span_hz)
    dial_hz = recorded_dial_hz(file) if options.offset_hz is None else 0.0
    return IqFrontEnd(mode, options.true_hz(file.rate_hz), passband, offset_hz, lambda: dial_hz)


def _transponder_front_end(file: IqFile, mode: Mode, options: InputOptions, sky: SkyOptions) -> IqFrontEnd:
    centre_hz, start_s = options.on_air_hz(file.require_centre_hz()), file.require_start_s()
    # The settings are read only for what the options leave out.
    found = sky.resolve(Settings() if sky.sat and sky.at else load_settings(), start_s)
    tuning = Tuning(found.require_transponder(), options.offset_hz or 0.0)
    link, passband = Link(tuning.transponder, found.path), Passband.of_transponder(tuning, moves=True)
    passband = replace(passband, span_hz=options.span_hz or passband.span_hz)
    if is_below_horizon(file, found.path):
        warn(f"{found.name} is below the horizon in this recording. Check --start, which is in UTC.")
    return IqFrontEnd(
        mode,
        options.true_hz(file.rate_hz),
        passband,
        (passband.centre_hz or 0.0) - centre_hz,
        lambda: passband.dial_hz(tuning),
        lambda at_s, count, rate_hz: downlink_doppler(link, tuning, start_s + at_s, count, rate_hz),
    )
