from datetime import UTC, datetime

import numpy as np

from station.modes.base import Character, Message
from station.operating.core.events import Received
from station.ui.chat.character_view import CharacterView


def shown(qtbot, **details):
    view = CharacterView(None)
    qtbot.addWidget(view)
    character = Character("好", 0.99, (), np.zeros((16, 16), np.uint8))
    message = Message(1, "cp16", 0, 2, 1000, -5, (character,), details=details)
    view.open_on(Received(1, datetime.now(UTC), "", message), 0)
    return view


def test_what_was_measured_of_the_sender_is_shown(qtbot):
    view = shown(qtbot, spacing_hz=17.1, row_s=0.112, font="other", slope_hz_s=-88.2, retunes=9)
    for words in ("17.1 Hz", "112 ms", "another font", "-88 Hz/s", "retunes: 9"):
        assert words in view.findings.text()


def test_a_message_with_no_measurements_shows_none(qtbot):
    assert not shown(qtbot).findings.isVisible()
