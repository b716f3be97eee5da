"""Takes the manual's pictures of the window, in English and in Chinese, from the SDR demo.

xvfb-run -a -s "-screen 0 1920x1080x24" python scripts/screenshots.py
"""

import os
import tempfile
import time
from pathlib import Path

from PIL import Image
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from station.errors import StationError
from station.sim.backend import SDR_SETTINGS
from station.sim.demo import station_on
from station.sim.sdr_demo import CALLERS, SdrDemoBackend
from station.storage.settings.sections import Calibration, WindowSettings
from station.ui.opening import Opened
from station.ui.window import Window

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
LOOKS = {"window.png": ("en", "light"), "window-zh.png": ("zh", "dark")}
PARTNER = "Q6SIM"
GREETING_S = 20
"""By then our greeting has come back."""
OFFSET_HZ = -2500
"""A free channel among other stations."""
ZOOM_STEPS = 3


def wait(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def let_pass(window: Window, seconds: int) -> None:
    for _ in range(5 * seconds):
        window.session.station.advance(0.2)
        wait(0.04)


def give_up(error: StationError) -> None:
    raise SystemExit(str(error))


def save(window: Window, path: Path) -> None:
    window.grab().save(str(path))
    # The waterfall's noise hardly compresses, so a palette keeps the file small.
    with Image.open(path) as picture:
        picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)


def main() -> None:
    application = QApplication(["cp16"])
    window = Window(WindowSettings(language="en", theme="light"), give_up)
    window.resize(1440, 820)
    window.show()
    # In simulated time, so that a busy computer takes the same pictures.
    station = station_on(SdrDemoBackend(time.time(), False, CALLERS), "", SDR_SETTINGS, keeps_log=True)
    station.start = lambda: None
    window.open(lambda: Opened(station))
    while not window.ready:
        wait(0.2)
    window.session.change("window", burst_warned=True)
    while not ((heard := station.conversation.station(PARTNER)) and heard.said.is_cq):
        let_pass(window, 1)
    station.contacts.answer(heard.last)
    while station.status.automatic:
        let_pass(window, 1)
    station.set_mode("cp16")
    station.set_passband_offset(OFFSET_HZ)
    station.set_calibration(Calibration(uplink_hz=SdrDemoBackend.transponder_error_hz))
    let_pass(window, 1)
    station.send("你好")
    for _ in range(ZOOM_STEPS):
        window.central.waterfall.zoom_in.click()
    let_pass(window, GREETING_S)
    for name, (language, theme) in LOOKS.items():
        window.session.change("window", language=language, theme=theme)
        for _ in range(10):
            wait(0.1)
        save(window, IMAGES / name)
    window.shut_down()
    application.quit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["CP16_HOME"] = home
        main()
