"""Opening a recording of audio or IQ. The command, the window and the API all begin here."""

import contextlib
import sys
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from station.devices.audio.file import RATE_RANGE_HZ, RAW_FORMATS, AudioFile, RawAudio
from station.devices.sdr.detect import Content, content_of
from station.devices.sdr.iq_file import STDIN, IqFile
from station.devices.sdr.names import may_be_bare
from station.devices.sdr.runs import Run
from station.errors import Phrase, StationError
from station.modes.base import Message, Mode
from station.modes.listener import Listener
from station.operating.core.link import Link
from station.operating.core.passband import Passband
from station.operating.iq_recording import is_corrected, recorded_dial_hz, recorded_passband
from station.operating.rx.cuts import Start
from station.operating.rx.front_end import AudioFrontEnd, FrontEnd
from station.operating.rx.iq_front_end import IqFrontEnd, check_within, downlink_doppler
from station.operating.rx.pipeline import decode_stream, spare_cores
from station.operating.tracking.sky import Sky
from station.orbit.doppler import Tuning
from station.orbit.geometry import Series
from station.storage.settings.sections import Calibration, Settings

Blocks = Iterator[NDArray[Any]]

_FILE_BLOCK_S = 1.0
_PIPE_BLOCK_S = 0.25
_HORIZON_LOOKS = 200
_WORTH_PROCESSES_S = 10.0
"""Less than this is decoded before other processes would have started."""


class OptionError(StationError):
    """The options contradict each other, or the kind of file."""


@dataclass(frozen=True)
class InputOptions:
    """What the operator says of a recording. It overrides what the file says."""

    is_iq: bool | None = None
    rate_hz: float | None = None
    sample_format: str | None = None
    centre_hz: float | None = None
    span_hz: float | None = None
    offset_hz: float | None = None
    swap_iq: bool = False
    ppm: float | None = None
    downlink_lo_hz: float | None = None
    start_s: float | None = None
    to_log: bool = False
    """Its messages go to the log, which can use the start and the satellite even of audio."""

    @property
    def describe_iq(self) -> bool:
        given = (self.centre_hz, self.span_hz, self.offset_hz, self.ppm, self.downlink_lo_hz)
        return self.swap_iq or any(each is not None for each in given)

    def true_hz(self, stated_hz: float) -> float:
        """The stated centre or sample rate, corrected for the one crystal that sets both."""
        return stated_hz * (1 + (self.ppm or 0) / 1e6)


@dataclass(frozen=True)
class Satellite:
    """The satellite whose Doppler shift is to be taken out of IQ."""

    sky_at: Callable[[float], Sky]
    """Takes the Unix time at which the recording began."""
    settings: Settings = field(default_factory=Settings)
    """They give its calibration and the converter's oscillator."""
    is_guess: bool = False
    """It is passed over in silence unless it was in the sky, and its downlink in the band."""


@dataclass(frozen=True)
class Band:
    """The part of an IQ recording that is decoded."""

    passband: Passband
    offset_hz: float
    """Where the passband's middle lies in the samples, before Doppler."""
    dial_hz: float
    orbit: tuple[Link, Tuning] | None = None
    downlink_lo_hz: float = 0.0


@dataclass
class Recording:
    """An open file, and how it is to be decoded. Use as a context manager."""

    file: AudioFile | RawAudio | IqFile
    rate_hz: float
    band: Band | None = None
    """None for audio."""
    looks_like_iq: bool = False
    """It is read as audio, since only its samples say otherwise."""
    notes: list[Phrase] = field(default_factory=list)
    """Doubts about the satellite. The file's own `warnings` are whole only once it has been read."""
    was_clipped: bool = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def runs(self, block_s: float) -> list[tuple[Run, Blocks]]:
        """Each unbroken part, with its samples. Audio is one part, and a pipe's has no known length."""
        file = self.file
        if not isinstance(file, IqFile):
            return [(Run(0.0, file.duration_s, []), file.frames(block_s))]
        if file.duration_s is None:
            return [(Run(0.0, 0.0, []), file.blocks(block_s))]
        return [(each, file.blocks(block_s, each)) for each in file.runs]

    def messages(
        self,
        heard: Mode | Listener,
        watch: Callable[[Blocks, int], Blocks] = lambda blocks, _: blocks,
        on_samples: Callable[[NDArray[Any]], None] = lambda _: None,
        was_stopped: Callable[[], bool] = lambda: False,
        warn: Callable[[Phrase], None] = lambda _: None,
    ) -> Generator[Message, None, None]:
        """Yields every change to a message. A long gap ends the open ones, as it does in a live station.

        `watch` passes on the blocks of each unbroken run. It is told their samples' number, or 0 for a pipe.
        """
        runs = self.runs(_FILE_BLOCK_S if self.file.duration_s else _PIPE_BLOCK_S)
        listener, last_id = Listener.of(heard), 0
        is_wide = self.band is not None and bool(listener.part(at_dial=False).modes)
        for number, (run, blocks) in enumerate(runs, 1):
            front_end, first_id, start_s = self._front_end(listener, run.start_s), last_id, run.start_s

            def is_cut_short(is_last: bool = number == len(runs)) -> bool:
                return not is_last or self.file.is_cut_short or was_stopped()

            for each in decode_stream(
                heard,
                front_end,
                watch(blocks, round(run.duration_s * self.file.rate_hz)),
                spare_cores() if is_wide and not 0 < run.duration_s < _WORTH_PROCESSES_S else 0,
                on_samples,
                is_cut_short,
                warn,
                start=Start.AFTER_BREAK if start_s else Start.FILE,
                gaps_s=[(from_s - start_s, to_s - start_s) for from_s, to_s in run.gaps_s],
            ):
                last_id = max(last_id, first_id + each.id)
                yield replace(
                    each, id=first_id + each.id, start_s=start_s + each.start_s, end_s=start_s + each.end_s
                )
            self.was_clipped = isinstance(front_end, AudioFrontEnd) and front_end.was_clipped

    def _front_end(self, listener: Listener, start_s: float) -> FrontEnd:
        file, band = self.file, self.band
        if band is None or not isinstance(file, IqFile):
            return AudioFrontEnd(round(self.rate_hz))

        def doppler_hz(at_s: float, count: int, rate_hz: int) -> Series:
            assert band.orbit
            return downlink_doppler(*band.orbit, file.require_start_s() + start_s + at_s, count, rate_hz)

        doppler = doppler_hz if band.orbit else None
        return IqFrontEnd(
            listener, self.rate_hz, band.passband, band.offset_hz, lambda: band.dial_hz, doppler
        )


def open_recording(
    path: Path, options: InputOptions | None = None, satellite: Satellite | None = None
) -> Recording:
    """Opens a file, or stdin if the path is `-`, as whatever it holds."""
    options, content = options or InputOptions(), content_of(path)
    names_iq = (options.sample_format or "").lower().startswith("c")
    seems_iq = content is Content.IQ or options.describe_iq or names_iq
    if not (seems_iq if options.is_iq is None else options.is_iq):
        names_pass = options.start_s is not None or (satellite and not satellite.is_guess)
        if options.describe_iq or (names_pass and not options.to_log):
            raise OptionError("The satellite and centre options are for IQ. If this is IQ, add --iq.")
        audio = _raw_audio(options) if path == STDIN else _audio(path, options)
        is_doubtful = content is Content.LOOKS_LIKE_IQ and options.is_iq is None
        return Recording(audio, audio.rate_hz, looks_like_iq=is_doubtful)
    with contextlib.ExitStack() as on_failure:
        described = (options.centre_hz, options.rate_hz, options.sample_format, options.swap_iq)
        file = on_failure.enter_context(IqFile(path, *described, options.start_s))
        recording = Recording(file, options.true_hz(file.rate_hz))
        recording.band = _satellites_band(file, options, satellite, recording.notes) or _span(file, options)
        check_within(recording.band.passband, recording.band.offset_hz, recording.rate_hz)
        on_failure.pop_all()
    return recording


def _audio(path: Path, options: InputOptions) -> AudioFile:
    if options.rate_hz or options.sample_format:
        raise OptionError(
            "--rate and --format describe raw samples. Pass raw audio on stdin, with - as FILE; "
            "for a file of IQ, add --iq."
        )
    try:
        return AudioFile(path)
    except StationError as error:
        if options.is_iq is None and may_be_bare(path) and path.is_file():
            raise StationError(
                "{cause} For bare IQ, give --iq, --rate and --format.", cause=error.phrase
            ) from error
        raise


def _raw_audio(options: InputOptions) -> RawAudio:
    rate_hz, sample_format = options.rate_hz, options.sample_format or "s16le"
    if rate_hz is None:
        raise OptionError("Raw PCM does not state its sample rate. Give it, as in --rate 48000.")
    if rate_hz % 1 or not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise OptionError("The --rate of audio is a whole number from 4000 to 768000. For IQ, add --iq.")
    if sample_format not in RAW_FORMATS:
        raise OptionError("The --format of raw audio is one of {names}.", names=", ".join(RAW_FORMATS))
    return RawAudio(sys.stdin.buffer, sample_format, int(rate_hz))


def _span(file: IqFile, options: InputOptions) -> Band:
    """The band with no satellite: as it was recorded, or as the options choose it."""
    passband, offset_hz = recorded_passband(file), options.offset_hz or 0.0
    if options.offset_hz is not None:
        passband = Passband(None, passband.span_hz)
    lo_hz = options.downlink_lo_hz or 0.0
    centre_hz = None if file.centre_hz is None else options.true_hz(file.centre_hz) + lo_hz + offset_hz
    passband = replace(passband, centre_hz=centre_hz, span_hz=options.span_hz or passband.span_hz)
    return Band(passband, offset_hz, recorded_dial_hz(file) if options.offset_hz is None else 0.0)


def _satellites_band(
    file: IqFile, options: InputOptions, satellite: Satellite | None, notes: list[Phrase]
) -> Band | None:
    if satellite is None:
        return None
    if is_corrected(file):
        if not satellite.is_guess:
            notes.append(
                Phrase(
                    "The Doppler shift is already out of this recording, "
                    "so the satellite options are not used."
                )
            )
        return None
    try:
        centre_hz = options.true_hz(file.require_centre_hz())
        sky = satellite.sky_at(file.require_start_s())
        band = _transponders_band(sky, satellite, options, centre_hz, file.rate_hz)
        is_down = _is_below_horizon(file, sky)
    except StationError:
        if satellite.is_guess:
            return None
        raise
    if is_down and satellite.is_guess:
        return None
    if is_down:
        words = Phrase(
            "{name} is below the horizon in this recording. Check --start, which is in UTC.", name=sky.name
        )
        notes.append(words)
    if file.start_may_be_local:
        notes.append(
            Phrase(
                "The time in the header of {path} was taken as UTC, but SDRangel writes local time there. "
                "If SDRangel made this file, give it back its first name.",
                path=file.path,
            )
        )
    return band


def _transponders_band(
    sky: Sky, satellite: Satellite, options: InputOptions, centre_hz: float, rate_hz: float
) -> Band:
    settings = satellite.settings
    transponder = sky.require_transponder()
    calibration_hz = settings.calibration.get(transponder.name, Calibration()).downlink_hz
    offset_hz = settings.tracking.passband_offset_hz if satellite.is_guess else options.offset_hz or 0.0
    tuning = Tuning(transponder, offset_hz, downlink_calibration_hz=calibration_hz)
    passband = Passband.of_transponder(tuning, moves=True)
    passband = replace(passband, span_hz=options.span_hz or passband.span_hz)
    on_air_hz = (passband.centre_hz or 0.0) + calibration_hz - centre_hz
    # Some programs add the converter's oscillator to the centre that they state, and others do not.
    choices_hz = (0.0, settings.radio.downlink_lo_hz)
    lo_hz = options.downlink_lo_hz
    lo_hz = min(choices_hz, key=lambda each: abs(on_air_hz - each)) if lo_hz is None else lo_hz
    check_within(passband, on_air_hz - lo_hz, rate_hz)
    link = Link(transponder, sky.path, sky.warnings)
    return Band(passband, on_air_hz - lo_hz, passband.dial_hz(tuning), (link, tuning), lo_hz)


def _is_below_horizon(file: IqFile, sky: Sky) -> bool:
    """Whether it is so all through the recording. Of a pipe that cannot be known."""
    if not file.duration_s:
        return False
    runs = file.runs[:: len(file.runs) // _HORIZON_LOOKS + 1]
    shares = np.linspace(0, 1, max(2, _HORIZON_LOOKS // len(runs)))
    times_s = np.concatenate([each.start_s + each.duration_s * shares for each in runs])
    return bool((sky.path.looks(file.require_start_s() + times_s).elevation_deg < 0).all())
