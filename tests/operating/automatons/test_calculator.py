"""Two whole stations, each with a loudspeaker and a microphone, in one simulated room."""

import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from station.errors import StationError
from station.operating.automatons.calculator import MAX_RESENDS, LinkReport, Outcome
from station.operating.backends.live import LiveBackend
from station.operating.core.events import Outgoing, Received, SendState
from station.operating.core.executors import InlineExecutor
from station.operating.station import Station
from station.sim.sound import SimulatedCard
from station.storage.settings.sections import ModeSettings, OperatorSettings, Settings, TrackingSettings
from tests.support.pulse import Loopback

RATE_HZ = 12000
BLOCK = 1200


@pytest.fixture(autouse=True)
def no_real_time(monkeypatch):
    """A radio with no CAT keeps its time limit by the real clock, which a busy computer would reach."""
    monkeypatch.setattr("station.devices.rig.no_cat.time", SimpleNamespace(monotonic=lambda: 0.0))


class TableTop(LiveBackend):
    def __init__(self, rng):
        super().__init__()
        self.card, self.time_s = SimulatedCard(RATE_HZ, rng), 0.0

    def now_s(self):
        return self.time_s

    def calendar_s(self):
        return 1.8e9 + self.time_s

    def tick(self):
        """The room moves time on."""

    def executor(self, name):
        return InlineExecutor()

    def open_audio(self, settings):
        return self.card


class ShiftRange:
    """Frames are numbered as they sound. `jammed` ones get a bang in their symbols; `lost` ones vanish."""

    def __init__(self, jammed=(), lost=(), answer=True, **mode):
        self._rng = np.random.default_rng(16)
        self._jammed, self._lost = jammed, lost
        self._frame, self._blocks_in = -1, 0
        self.asker = self._station("N0CALL", ModeSettings("fsk", **mode))
        self.answerer = self._station("N1CALL", ModeSettings("fsk", answer=answer, **mode))
        self.events = []

    def _station(self, callsign, mode):
        settings = Settings(OperatorSettings(callsign), tracking=TrackingSettings("none"), mode=mode)
        station = Station(TableTop(self._rng), settings, heard_modes=["fsk"])
        station.advance(0)
        return station

    def run(self, seconds, until=lambda: False):
        stations = (self.asker, self.answerer)
        for _ in range(round(seconds * RATE_HZ / BLOCK)):
            air = self._harmed(sum(each.backend.card.play(BLOCK) for each in stations))
            for station in stations:
                noise = self._rng.normal(0, 0.02, BLOCK)
                station.backend.card.capture((0.3 * air + noise).astype(np.float32), station.backend.time_s)
                station.backend.time_s += BLOCK / RATE_HZ
                station.advance(0)
                self.events += [(station, event) for event in station.events()]
            if until():
                return

    def _harmed(self, air):
        self._blocks_in = self._blocks_in + 1 if air.any() else 0
        self._frame += self._blocks_in == 1
        if self._frame in self._jammed and self._blocks_in in (7, 8):
            return self._rng.normal(0, 1, BLOCK)
        return air * (self._frame not in self._lost)

    def ask(self, text):
        self.asker.calculator.ask(text)
        self.run(60, until=lambda: not self.asker.calculator.asking)
        return self.of(Outcome)[-1]

    def of(self, kind):
        return [event for _, event in self.events if isinstance(event, kind)]

    def transcript(self):
        """> is the asker's frame, and < the answerer's."""
        frames = {
            ("><"[station is self.answerer], event.id): event.text
            for station, event in self.events
            if isinstance(event, Outgoing) and event.state is SendState.ON_AIR
        }
        return [side + text for (side, _), text in frames.items()]


@pytest.mark.parametrize(
    ("harm", "transcript", "resends"),
    [
        ({}, [">(1+2)*7/2", "<21/2"], 0),
        ({"jammed": [0]}, [">(1+2)*7/2", "<", ">(1+2)*7/2", "<21/2"], 1),
        ({"jammed": [1]}, [">(1+2)*7/2", "<21/2", ">", "<21/2"], 1),
        ({"lost": [0]}, [">(1+2)*7/2", ">(1+2)*7/2", "<21/2"], 1),
        ({"uncoded": True}, [">(1+2)*7/2", "<21/2"], 0),
        ({"radio_profile": True}, [">N0CALL (1+2)*7/2", "<N1CALL 21/2"], 0),
    ],
    ids=["clear", "question damaged", "answer damaged", "question lost", "uncoded", "radio"],
)
def test_two_stations_complete_a_sum(harm, transcript, resends):
    room = ShiftRange(**harm)
    outcome = room.ask("(1+2)*7/2")
    assert (outcome.answer, outcome.right, outcome.resends) == ("21/2", True, resends)
    assert room.transcript() == transcript


def test_a_sum_that_is_its_own_answer_is_not_taken_for_an_echo():
    room = ShiftRange()
    assert room.ask("7/2").answer == "7/2"
    assert [each.message.details["reply"] for each in room.of(Received)] == [False, True]


def test_resends_end_when_nobody_answers():
    room = ShiftRange(answer=False)
    assert room.ask("1+2").answer is None
    room.run(7)
    assert room.transcript() == [">1+2"] * (1 + MAX_RESENDS)


def test_resends_end_when_every_frame_is_damaged():
    room = ShiftRange(jammed=range(99))
    assert room.ask("12+34").answer is None
    room.run(7)
    assert room.transcript() == [">12+34", "<"] * MAX_RESENDS + [">12+34"]


def test_two_answering_stations_do_not_keep_each_other_keyed():
    room = ShiftRange()
    room.asker.apply(replace(room.asker.settings, mode=ModeSettings("fsk", answer=True)))
    room.asker.send("1/0")
    room.run(8)
    assert room.transcript() == [">1/0", "<()"]


def test_a_wrong_answer_is_called_wrong():
    room = ShiftRange(answer=False)
    room.asker.calculator.ask("6*7")
    room.run(2)
    room.answerer.send("41", reply=True)
    room.run(3)
    assert [(each.answer, each.right) for each in room.of(Outcome)] == [("41", False)]


def test_stop_ends_the_question_and_its_resends():
    room = ShiftRange(answer=False)
    room.asker.calculator.ask("1+2")
    with pytest.raises(StationError, match="not been answered"):
        room.asker.calculator.ask("3+4")
    room.run(2)
    room.asker.stop()
    room.run(7)
    assert (room.transcript(), room.asker.calculator.asking) == ([">1+2"], False)


def test_the_link_test_counts_what_came_back():
    room = ShiftRange(lost=range(2, 3 + MAX_RESENDS))
    room.asker.calculator.start_link_test(3)
    room.run(90, until=lambda: room.of(LinkReport))
    (report,) = room.of(LinkReport)
    assert (report.sent, report.right, report.resends) == (3, 2, MAX_RESENDS)
    assert "67%" in str(report.words)


def test_a_bad_sum_is_refused_before_any_device_is_opened(cp16):
    assert "divides by zero" in cp16("calc", "ask", "-1/0", ok=False).stderr


def test_the_commands_complete_a_sum_through_a_real_sound_card(cp16, tmp_path, monkeypatch):
    command = [sys.executable, "-m", "station", "calc", "answer", "--callsign", "N1CALL", "--duration", "150"]
    with Loopback(), subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as answerer:
        try:
            assert b"Answering" in answerer.stderr.readline()
            monkeypatch.setenv("CP16_HOME", str(tmp_path / "asker"))
            record = json.loads(cp16("calc", "ask", "-7/2", "--callsign", "N0CALL", "--json").stdout)
        finally:
            answerer.terminate()
    assert (record["answer"], record["right"]) == ("-7/2", True)
