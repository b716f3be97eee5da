from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint

from station.modes.base import Character, Message
from station.operating.core.events import Received
from station.sim.demo import Caller
from station.sim.sdr_demo import sdr_demo_station
from station.ui.opening import Opened
from tests.operating.rx.test_sdr import NARROW

CALLERS = (
    Caller("Q1SIM", 1000, 0, 0.2, ("N0CALL",), -9000),
    Caller("Q2SIM", 1000, 0, 0.2, ("你好世界北京",), 3000),
)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    """A second passes in each frame here, and a replay need not keep a pace that the eye can follow."""
    monkeypatch.setattr("station.ui.common.session._IQ_PER_FRAME_S", 10)
    monkeypatch.setattr("station.operating.backends.replay._FASTEST_IQ", 1e6)


def open_sdr_demo(operator, callers):
    station = sdr_demo_station(real_time=False, callers=callers)
    station.start = lambda: None
    operator.go(lambda: operator.window.open(lambda: Opened(station)))
    operator.window.session.change("window", language="en")
    return station


def test_from_the_whole_transponder_to_a_reply_and_its_replay(operator, home):
    station = open_sdr_demo(operator, CALLERS)
    operator.let_pass(1)
    operator.click(operator.central.waterfall.record)
    view, chat = operator.central.waterfall.view, operator.central.chat
    operator.let_pass_until(
        lambda: {"Edge", "Beacon", "TX", "Q1SIM", "Q2SIM"} <= {each.name for each in view.markers}
    )
    operator.let_pass_until(lambda: any("N0CALL" in each for each in operator.received()))
    operator.click(operator.central.waterfall.record)
    operator.let_pass(1)
    assert operator.central.header.sdr.text() == "SDR OK"

    def shown():
        entries = operator.window.session.entries
        return {entries[key].callsign: each for key, each in chat.bubbles.items() if each.isVisible()}

    operator.click(shown()["Q2SIM"].reply)
    assert station.status.dial_hz == pytest.approx(3000, abs=3)
    while view.projection().px_per_hz * 19 < 3:
        operator.click(operator.central.waterfall.zoom_in)
    assert chat.filter.for_us.isChecked() and set(shown()) == {"Q1SIM", "Q2SIM"}
    operator.click(chat.filter.for_us)
    operator.click(chat.filter.in_view)
    assert set(shown()) == {"Q2SIM"}
    operator.click(chat.filter.for_us)
    assert set(shown()) == {"Q1SIM", "Q2SIM"}
    operator.click(view.viewport(), pos=QPoint(round(view.projection().x_of(4742)), 100))
    assert station.settings.tracking.passband_offset_hz == pytest.approx(3600, abs=15)

    [recording] = (home / "recordings").glob("*.sigmf-data")
    operator.go(lambda: operator.window.go_to_recording(recording))
    operator.wait(lambda: operator.window.session.status.progress == 1)
    assert operator.window.session.status.passband == station.status.passband

    def replayed_hz():
        heard = [each for each in operator.window.session.entries.values() if isinstance(each, Received)]
        return sorted(round(each.message.rf_hz, -1) for each in heard if each.message.final)

    operator.wait(lambda: replayed_hz() == [145_667_000, 145_679_000])


def test_the_view_and_a_reply_follow_a_change_of_language_or_of_passband(operator):
    station, session = open_sdr_demo(operator, ()), operator.window.session
    station.move_channel_to(-4000)
    operator.let_pass(1)
    operator.central.waterfall.view.zoom_by(3)
    seen = operator.central.waterfall.view.projection().centre_hz
    session.change("window", language="zh")
    operator.let_pass(1)
    view, chat = operator.central.waterfall.view, operator.central.chat
    assert view.projection().centre_hz == seen < -3000

    def heard(rf_hz):
        """At 3 kHz in the passband of its time."""
        message = Message(1, "cp16", 0, 2, 3000, 0, (Character("好", 1.0),), final=True, rf_hz=rf_hz)
        return Received(1, station.status.utc, "Q1SIM", message)

    centre_hz = station.status.passband.centre_hz
    operator.click(chat.filter.in_view)
    assert not chat.filter.passes(heard(centre_hz - 9000))
    station.backend.link = replace(station.backend.link, transponder=NARROW)
    station.reload_sky()
    operator.let_pass(2)
    assert station.status.passband.centre_hz != centre_hz and view.zoom == 1
    assert chat.filter.passes(heard(centre_hz - 9000)) and not chat.filter.passes(heard(435_640_000))
    for rf_hz in (centre_hz - 9000, 435_640_000, None):
        operator.central.composer.reply_to(heard(rf_hz))
        assert station.status.passband.centre_hz + station.status.dial_hz + 1000 == centre_hz - 9000
