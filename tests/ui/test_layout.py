import pytest

from station.errors import Phrase
from station.modes.registry import MODE_NAMES
from station.ui.common.widgets import show_text


def test_a_pill_that_appears_later_has_its_padding(demo):
    pill = demo.central.header.sdr
    pill.show()
    pill.sizeHint()
    show_text(pill, "SDR OK", "pill-good")
    assert pill.sizeHint().width() >= pill.fontMetrics().horizontalAdvance(pill.text()) + 20


@pytest.mark.parametrize("language", ["en", "zh"])
def test_the_window_fits_a_small_laptop(demo, language):
    """1366×768, less a title bar and a task bar, with three notices showing."""
    demo.window.session.change("window", language=language)
    for number in range(3):
        demo.window.session.tell(Phrase("Saved {path}", path=f"{number} " * 50))
    for mode in MODE_NAMES:
        demo.station.set_mode(mode)
        demo.let_pass(1)
        least = demo.window.minimumSizeHint()
        assert least.width() <= 1360 and least.height() <= 680
