import itertools
import threading
from functools import partial

import pytest
from PySide6.QtWidgets import QWidget

from station.errors import StationError
from station.sim.tv_demo import NoisyChannel, demo_source
from station.storage.settings.file import save_settings
from station.storage.settings.sections import AudioSettings, SdrSettings, Settings
from station.tv.profiles import PROFILES
from station.tv.reception import TvReception
from station.ui.common.i18n import set_language
from station.ui.tv.window import TvWindow, open_television
from tests.support.hamlib import wait_until
from tests.support.tv import DriftingCard


@pytest.fixture
def card():
    return DriftingCard()


@pytest.fixture
def window(qtbot, card):
    set_language("en")
    window = TvWindow(Settings(), lambda: card)
    qtbot.addWidget(window)
    window.show()
    return window


def play_until(qtbot, window, card, condition):
    """The test is the clock, at whatever pace the receiver allows."""
    window.player.timer.timeout.disconnect()
    times_s = itertools.count(card.now_s, 0.05)

    def step():
        card.now_s = next(times_s)
        window.player.step(card.now_s)
        return bool(condition())

    qtbot.waitUntil(step, timeout=60_000)


def test_the_demo_shows_picture_sound_constellation_and_losses(qtbot, window, card):
    player = window.player
    window.profile.setCurrentText("64k")
    window.start_demo()
    seen = {}

    def has_lost_frames():
        if not seen and not player.picture.image.isNull():
            seen.update(points=len(player.constellation.points), callsign=player.callsign.text())
            window.eb_n0.setValue(2.5)
        return seen and not player.lost.text().startswith("0 ")

    play_until(qtbot, window, card, has_lost_frames)
    assert seen == {"points": 1080, "callsign": "N0CALL"} and window.demo_bar.isVisible()
    assert player.picture.image.size().toTuple() == (192, 144) and max(peak for _, peak in card.played) > 0.1
    assert not window.grab().isNull()
    window.close()
    assert card.closed and player.state.text() == "Stopped"


def test_a_short_programme_is_played_to_its_end(qtbot, window, card):
    window.play(TvReception(partial(demo_source, NoisyChannel(PROFILES["classic"], 15), 0.5)))
    play_until(qtbot, window, card, lambda: not window.player.running)
    assert len(card.played) == 5 and window.player.profile.text() == "classic"


def test_a_bad_file_or_address_is_explained(qtbot, window, tmp_path):
    window.start_file(tmp_path / "<b>missing.sigmf-data")
    qtbot.waitUntil(lambda: not window.player.running, timeout=60_000)
    assert "<b>missing" in window.player.problems.text()
    window.address.setText("nonsense")
    window.start_sdr()
    qtbot.waitUntil(lambda: not window.player.running, timeout=60_000)
    assert "rtl_tcp://" in window.player.problems.text()


@pytest.mark.parametrize(("name", "words"), [("USB", "transmitter's sound card"), ("", "default sound card")])
def test_the_menu_opens_one_window_which_keeps_its_sound_from_the_transmitter(qtbot, tmp_path, name, words):
    set_language("en")
    qtbot.addWidget(parent := QWidget())
    window = open_television(parent, Settings())
    assert open_television(parent, Settings()) is window
    # The radio is set up while the window is open.
    save_settings(Settings(audio=AudioSettings(output_device="USB"), sdr=SdrSettings(monitor_device=name)))
    window.start_file(tmp_path / "none")
    window.player.stop()
    assert words in window.player.problems.text()


def test_a_reception_that_was_left_behind_does_not_blame_the_next(window, monkeypatch):
    monkeypatch.setattr("station.ui.tv.player._STOP_S", 0)
    may_end, readers = threading.Event(), []

    def hanging_pipe():
        readers.append(threading.current_thread())
        may_end.wait(60)
        raise StationError("The pipe broke.")

    window.play(TvReception(hanging_pipe))
    wait_until(lambda: readers)
    window.play(TvReception(partial(demo_source, NoisyChannel(PROFILES["classic"], 15), 0.1)))
    may_end.set()
    readers[0].join(60)
    assert window.player.failure is None
    monkeypatch.setattr("station.ui.tv.player._STOP_S", 60)
