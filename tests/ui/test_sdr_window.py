import pytest
from PySide6.QtCore import QPoint

from station.operating.core.events import Received
from station.sim.demo import Caller
from station.sim.sdr_demo import sdr_demo_station
from station.ui.opening import Opened

CALLERS = (
    Caller("Q1SIM", 1000, 0, 0.2, ("N0CALL",), -9000),
    Caller("Q2SIM", 1000, 0, 0.2, ("你好世界北京",), 3000),
)


def test_from_the_whole_transponder_to_a_reply_and_its_replay(operator, home, monkeypatch):
    station = sdr_demo_station(real_time=False, callers=CALLERS)
    station.start = lambda: None
    operator.go(lambda: operator.window.open(lambda: Opened(station)))
    operator.window.session.change("window", language="en")
    monkeypatch.setattr("station.ui.common.session._IQ_PER_FRAME_S", 10)
    operator.let_pass(1)
    operator.click(operator.central.waterfall.record)
    view, chat = operator.central.waterfall.view, operator.central.chat
    operator.let_pass_until(
        lambda: {"Edge", "Beacon", "TX", "Q1SIM", "Q2SIM"} <= {each.name for each in view._markers}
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
    operator.click(chat.filter.in_view)
    assert set(shown()) == {"Q2SIM"}
    operator.click(chat.filter.for_us)
    assert set(shown()) == {"Q1SIM", "Q2SIM"}
    operator.click(chat.filter.in_view)
    assert set(shown()) == {"Q1SIM"}
    operator.click(view.viewport(), pos=QPoint(round(view.projection().x_of(4742)), 100))
    assert station.settings.tracking.passband_offset_hz == pytest.approx(3600, abs=15)

    [recording] = (home / "recordings").glob("*.sigmf-data")
    monkeypatch.setattr("station.operating.backends.replay._FASTEST_IQ", 1e6)
    operator.go(lambda: operator.window.go_to_recording(recording))
    operator.wait(lambda: operator.window.session.status.progress == 1)
    assert operator.window.session.status.passband == station.status.passband

    def replayed_hz():
        heard = [each for each in operator.window.session.entries.values() if isinstance(each, Received)]
        return sorted(round(each.message.rf_hz, -1) for each in heard if each.message.final)

    operator.wait(lambda: replayed_hz() == [145_667_000, 145_679_000])
