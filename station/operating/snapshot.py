"""The station's status, gathered from its parts."""

from dataclasses import replace

from station.errors import Phrase
from station.operating.core.events import Notice, PlacedSegment, Progress, Severity, Status
from station.operating.engine import Engine
from station.operating.tx import interlocks
from station.orbit.times import to_datetime
from station.storage.settings.sections import Calibration


def snapshot(engine: Engine, automatic: Progress | None = None, may_key: bool = False) -> Status:
    now_s, utc_s = engine.backend.now_s(), engine.calendar.now_s()
    devices, current = engine.devices, engine.transmitter.current
    radio, audio, echo = devices.radio.held, devices.audio.held, engine.router.echo_offset
    status = Status(
        to_datetime(utc_s),
        source=engine.backend.source,
        starting=devices.starting or engine.sky.starting or engine.sdr.starting,
        passes=engine.sky.passes,
        pass_left_s=engine.sky.pass_left_s(utc_s),
        has_cat=devices.has_cat,
        through_radio=engine.through_radio,
        radio=radio.state if radio else Status.radio,
        audio=audio.state if audio else Status.audio,
        sdr=engine.sdr.state if engine.sdr.is_wanted(engine.settings) else None,
        passband=engine.sdr.source.passband if engine.sdr.source else None,
        dial_hz=engine.dial_hz,
        transmitting=current is not None,
        tuning=current is not None and current.outgoing is None,
        queued_s=engine.transmitter.queued_s(now_s),
        automatic=automatic,
        may_key=may_key or bool(engine.transmitter.queue),
        refusal=engine.refusal(engine.mode, engine.mode.band_hz),
        tracking_problem=next(filter(None, _steering_problems(engine)), None),
        input_peak_db=engine.receiver.peak_db,
        clipping=engine.receiver.clipping(now_s),
        busy_hz=engine.busy_hz,
        echo_offset_hz=echo.left_hz(devices.tuning) if echo and devices.tuning else None,
        recording=engine.disk.recording,
        progress=engine.backend.progress,
        watch=engine.watch.status if engine.watch else None,
    )
    return _with_sky(replace(status, problems=_problems(engine, status)), engine, utc_s)


def _with_sky(status: Status, engine: Engine, utc_s: float) -> Status:
    link, look, dials = engine.devices.link.held, engine.sky.look, engine.dials
    if link is None:
        return status
    return replace(
        status,
        satellite=link.transponder.name,
        passband_hz=link.transponder.width_hz,
        segments=_placed_segments(engine),
        calibration=engine.settings.calibration.get(link.transponder.name, Calibration()),
        azimuth_deg=look.azimuth_deg if look else None,
        elevation_deg=look.elevation_deg if look else None,
        range_km=look.range_km if look else None,
        uplink_hz=dials.uplink_hz if dials else None,
        downlink_hz=dials.downlink_hz if dials else None,
        uplink_doppler_hz=dials.uplink_doppler_hz if dials else None,
        downlink_doppler_hz=dials.downlink_doppler_hz if dials else None,
        elements_age_days=link.path.elements.age_days(utc_s) if link.path else None,
    )


def _placed_segments(engine: Engine) -> tuple[PlacedSegment, ...]:
    if (tuning := engine.devices.tuning) is None:
        return ()
    zero_hz = tuning.transponder.downlink_centre_hz + tuning.offset_hz - engine.dial_hz
    return tuple(
        PlacedSegment(each, each.low_hz - zero_hz, each.high_hz - zero_hz)
        for each in tuning.transponder.band_plan
    )


def _steering_problems(engine: Engine) -> list[Phrase | None]:
    """The radio's comes first."""
    devices = engine.devices
    radio, tracker = devices.radio.held, devices.tracker
    return [
        devices.radio.problem
        or (radio.state.problem if radio else None)
        or (tracker.problem if tracker else None),
        devices.link.problem or devices.tuning_problem,
        devices.rotator.problem,
        *engine.sky.problems,
    ]


def _problems(engine: Engine, status: Status) -> tuple[Notice, ...]:
    link = engine.devices.link.held
    radio_problem, *steering = _steering_problems(engine)
    others = [
        engine.devices.audio.problem or status.audio.problem or status.audio.silence,
        status.sdr.problem if status.sdr else None,
        *steering,
        engine.monitor.problem,
        engine.receiver.problem,
        *engine.disk.problems,
        *(link.warnings if link else ()),
        interlocks.simulation_refusal(engine.settings) if status.source in interlocks.REAL_SOURCES else None,
    ]
    severity = Severity.ALARM if status.radio.stuck else Severity.WARNING
    first = [Notice(radio_problem, severity)] if radio_problem else []
    lifted = interlocks.lifted(engine.device_settings, engine.devices, status.source)
    return (
        *first,
        *(Notice(words, pinned=True) for words in lifted),
        *(engine.watch.notices if engine.watch else ()),
        *(Notice(words) for words in others if words),
    )
