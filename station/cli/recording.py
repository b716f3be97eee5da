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
from station.errors import Phrase
from station.modes.base import Mode
from station.operating.core.link import NO_SATELLITE, Link
from station.operating.rx.front_end import AudioFrontEnd, FrontEnd
from station.operating.rx.iq_recording import is_corrected, recorded_passband
from station.operating.rx.passband import IqFrontEnd, Passband, downlink_doppler
from station.operating.rx.pipeline import spare_cores
from station.orbit.doppler import Tuning
from station.storage.settings.file import load_settings
from station.storage.settings.sections import Settings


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
    file = stack.enter_context(AudioFile(path))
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
    centre_hz = file.centre_hz
    if centre_hz is not None:
        centre_hz = centre_hz * (1 + (options.ppm or 0) / 1e6) + (options.downlink_lo_hz or 0)
    has_sky = replace(sky, start=None).given and (sky.sat or "").casefold() != NO_SATELLITE
    if has_sky and is_corrected(file):
        warn("The Doppler shift is already out of this recording, so the satellite options are not used.")
    doppler, dial_hz = None, 0.0
    if has_sky and not is_corrected(file):
        file.require_centre_hz()
        began_s = file.require_start_s()
        # The settings are read only for what the options leave out.
        found = sky.resolve(Settings() if sky.sat and sky.at else load_settings(), began_s)
        tuning = Tuning(found.require_transponder(), options.offset_hz or 0.0)
        passband = Passband.of_transponder(tuning, True, centre_hz or 0.0)
        passband = replace(passband, span_hz=options.span_hz or passband.span_hz)
        doppler = downlink_doppler(Link(tuning.transponder, found.path), tuning, lambda at_s: began_s + at_s)
        dial_hz = passband.dial_hz(tuning)
        ends_s = (began_s, began_s + (file.duration_s or 0) / 2, began_s + (file.duration_s or 0))
        if all(found.path.look(each).elevation_deg < 0 for each in ends_s):
            warn(f"{found.name} is below the horizon in this recording. Check --start, which is in UTC.")
        advice = "Check the start time, the centre and the elements, or try --swap-iq."
    else:
        passband, dial_hz = recorded_passband(file, centre_hz, options.span_hz, options.offset_hz)
        low_hz, high_hz = (passband.offset_hz + side * passband.span_hz / 2 for side in (-1, 1))
        advice = (
            f"The span from {low_hz / 1e3:+g} to {high_hz / 1e3:+g} kHz was decoded; "
            "--offset and --span choose another. For a satellite, give --sat and --at."
        )
    front_end = IqFrontEnd(file.rate_hz, passband, doppler, all_slices=mode.traits.has_channels)
    front_end.dial_hz = dial_hz
    blocks = file.blocks(1.0 if file.duration_s else 0.25)
    if file.duration_s:
        blocks = with_progress(blocks, round(file.duration_s * file.rate_hz), "Reading")
    return Recording(
        front_end, blocks, file.warnings, spare_cores() if mode.traits.has_channels else 0, advice
    )
