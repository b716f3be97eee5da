"""Uses every command, kind of recording and stored format with an installed cp16-station.

`scripts/check_install` runs it, and names the virtual environment that holds that copy.
"""

import contextlib
import functools
import http.server
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import click
import soundfile
from PIL import Image

from station.cli.main import cp16 as all_commands
from tests.support import orbits
from tests.support.hamlib import dummy_rig, wait_until
from tests.support.pulse import Loopback
from tests.support.sending import sky_arguments
from tests.support.tv import write_clip

CHECKOUT = Path(__file__).resolve().parents[1]
SAMPLES = CHECKOUT / "tests" / "stored" / "samples"
CALL = ("--callsign", "N0CALL")
CODECS = {"m4a": "aac", "aac": "aac", "wma": "wmav2", "webm": "libopus", "aiff": "pcm_s16be"}
"""By the ending of recordings that `cp16 encode` does not write."""
STRICT = 'import warnings; warnings.filterwarnings("error", "", DeprecationWarning, r"station\\b|__main__")\n'
"""As a .pth file, it also reaches the station's own child processes."""


class Installed:
    """The installed copy. It notes which commands have been run."""

    def __init__(self, environment: Path, folder: Path) -> None:
        self.bin, self.folder, self.used = environment / "bin", folder, set[str]()
        next(environment.glob("lib/python3*/site-packages")).joinpath("strict.pth").write_text(STRICT)

    def start(self, program: str, *arguments: object, home: str = "home", **more: str) -> subprocess.Popen:
        unset = ("PYTHONPATH", "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
        inherited = {name: value for name, value in os.environ.items() if name not in unset}
        self.used |= {str(arguments[0]), " ".join(map(str, arguments[:2]))}
        return subprocess.Popen(
            [self.bin / program, *map(str, arguments)],
            env={**inherited, "CP16_HOME": str(self.folder / home), **more},
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )

    def python(self, *arguments: object) -> str:
        return finish(self.start("python", *arguments))

    def cp16(self, *arguments: object, home: str = "home") -> list[dict]:
        printed = finish(self.start("cp16", *arguments, "--json", home=home))
        return [json.loads(line) for line in printed.splitlines()]

    def texts(self, *arguments: object, home: str = "home") -> list[str]:
        return [each["text"] for each in self.cp16(*arguments, home=home)]


def finish(process: subprocess.Popen) -> str:
    """Its stdout, once it has ended well and without noise."""
    try:
        printed, complaints = process.communicate(timeout=300)
    finally:
        process.kill()
    is_noisy = any(word in complaints for word in ("Traceback", "Warning:", "nanobind"))
    assert process.returncode == 0 and not is_noisy, f"{process.args}\n{printed}{complaints}"
    return printed


def command_names(group: click.Group, prefix: str = "") -> set[str]:
    names = set()
    for name, each in group.commands.items():
        names |= command_names(each, f"{name} ") if isinstance(each, click.Group) else {prefix + name}
    return names


def try_the_package(copy: Installed) -> None:
    package = Path(copy.python("-c", "import station; print(station.__path__[0])").strip())
    assert not package.is_relative_to(CHECKOUT), "this is the checkout, not an installed copy"
    land = ("ui/tracking/data/land.json", "ui/tracking/data/NOTICE.md")
    for name in ("ui/common/style.qss", "ui/common/translations/zh.json", "data/fonts/NOTICE.md", *land):
        assert (package / name).is_file(), name
    deprecated = copy.start("python", "-c", "import warnings; warnings.warn('old', DeprecationWarning)")
    assert "Traceback" in deprecated.communicate()[1], "a deprecation would not be noticed"
    copy.python("-m", "doctest", CHECKOUT / "docs" / "api.md")


def try_recordings(copy: Installed) -> None:
    written = ("wav", "flac", "ogg", "mp3")
    for ending in written:
        copy.cp16("encode", "你好", "-o", f"问候.{ending}")
    samples, rate_hz = soundfile.read(copy.folder / "问候.wav", dtype="float32")
    for ending, codec in CODECS.items():
        with av.open(str(copy.folder / f"问候.{ending}"), "w") as container:
            sound = container.add_stream(codec, rate_hz, layout="mono")
            sound.bit_rate = 64_000
            frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
            frame.sample_rate, frame.pts = rate_hz, 0
            container.mux(sound.encode(frame) + sound.encode(None))
    for ending in (*written, *CODECS):
        assert copy.texts("decode", f"问候.{ending}", "--png", "问候.png") == ["你好"], ending

    Image.radial_gradient("L").save(copy.folder / "photo.jpg")
    copy.cp16("encode", *CALL, "--picture", "photo.jpg", "--air-time", 6, "-o", "photo.wav")
    [photo] = copy.cp16("decode", "photo.wav", "--mode", "qpsk", "--save", "saved")
    with Image.open(copy.folder / photo["file"]) as picture:
        picture.load()

    write_clip(copy.folder / "clip.mp4", 2)
    copy.cp16("tv", "send", "clip.mp4", *CALL, "-o", "tv.sigmf-data")
    assert copy.cp16("tv", "receive", "tv.sigmf-data", "-o", "tv.mkv")[-1]["pictures"] > 5
    camera = ("--camera", "lavfi:testsrc2", "--microphone", "lavfi:sine", "--duration", 1)
    assert copy.cp16("tv", "send", *camera, *CALL, "-o", "live.sigmf-data")[-1]["pictures"] == 10


def try_stored_files(copy: Installed) -> None:
    for sample in sorted(SAMPLES.iterdir()):
        shutil.copytree(sample, copy.folder / sample.name)
        cp16 = functools.partial(copy.cp16, home=sample.name)
        assert cp16("settings") and cp16("satellites", "list") and cp16("log", "export", "-o", "log.adi")
        assert cp16("elements", "list") or not (sample / "elements.json").exists()
        cp16("contacts", "confirm", cp16("contacts", "list")[0]["id"])
        [added] = cp16("contacts", "add", "K1AB", "--sat", "RS-44")
        assert cp16("contacts", "edit", added["id"], "--grid", "fn42")[0]["grid"] == "FN42"
        assert cp16("contacts", "remove", added["id"])
        entries = cp16("log", "search")
        assert entries
        if sample.name == "v2":
            number = next(each["id"] for each in entries if each.get("file_name"))
            assert (copy.folder / cp16("log", "save", number)[0]["file"]).is_file()


def try_orbits(copy: Installed) -> None:
    sky = sky_arguments(copy.folder)
    assert copy.cp16("passes", *sky)[0]["max_elevation_deg"] > 70
    assert copy.cp16("passes", *sky, "--with", "PM01", "--ics", "passes.ics")[0]["shared_start"]
    assert b"BEGIN:VEVENT" in (copy.folder / "passes.ics").read_bytes()
    assert copy.cp16("doppler", *sky)[0]["elevation_deg"] > 30
    assert copy.cp16("simulate", "好", *CALL, *sky, "-o", "pass.wav")[0]["echo"] == "N0CALL 好"
    assert copy.cp16("elements", "import", "made-up.tle")[0]["added"] == 1
    assert copy.cp16("elements", "list")[0]["number"] == 44909
    finish(copy.start("cp16", "elements", "remove", "RS-44"))
    with served(orbits.tle()) as url:
        assert copy.cp16("elements", "update", "--url", url)[0]["added"] == 1
    bands = ("--uplink", "435100000-435120000", "--downlink", "145900000-145920000")
    copy.cp16("satellites", "add", "测试", "--sat", 12345, *bands)
    (copy.folder / "54321.trsp").write_text(
        "[Linear]\nUP_LOW=435100000\nUP_HIGH=435120000\nDOWN_LOW=145900000\nDOWN_HIGH=145920000\n"
    )
    assert copy.cp16("satellites", "import", "54321.trsp")


@contextlib.contextmanager
def served(text: str):
    """Gives the address of a web server on this computer, which answers with the text."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + text.encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def try_the_bench(copy: Installed) -> None:
    finish(copy.start("cp16", "bench", "ports"))
    words = copy.cp16("bench", "registers", "535MHz")[0]["registers"]
    assert copy.cp16("bench", "decode", *words)[0]["frequency_hz"] == 535e6
    assert copy.cp16("bench", "set", "535MHz")[0]["locked"] and copy.cp16("bench", "status")
    assert copy.texts("bench", "test", "好") == ["N0CALL 好"]
    assert copy.cp16("bench", "replay", "--duration", 0.3)


def try_the_demos(copy: Installed) -> None:
    assert any(text.startswith("Q4SIM N0CALL") for text in copy.texts("demo"))
    assert (copy.folder / "cp16-demo.png").stat().st_size > 10_000
    assert len({round(each["rf_hz"], -2) for each in copy.cp16("demo", "--sdr")}) >= 8
    assert copy.cp16("tv", "demo", "--duration", 2)[-1]["callsign"] == "N0CALL"


def try_the_air(copy: Installed) -> None:
    """Runs the commands that use the sound card and the radio, on a loopback and Hamlib's dummy."""
    cp16 = functools.partial(copy.cp16, home="air")
    with dummy_rig() as rig:
        radio, mode = ("--rigctld", rig.address), ("--mode", "fsk", "--radio-profile")
        (folder := copy.folder / "sky").mkdir()
        assert cp16("track", *sky_arguments(folder), *radio, "--duration", 2)[-1]["connected"]
        assert cp16("watch", *sky_arguments(folder), *radio, "--duration", 3)[-1]["satellite"] == "RS-44"
        assert cp16("check", *sky_arguments(folder), *radio, *CALL, "--report", "report.zip")
        assert cp16("send", "1+2", *CALL, *mode, *radio, "--sat", "none")[-1]["state"] == "sent"
    assert copy.texts("log", "search", home="air")[0] == "N0CALL 1+2"
    cp16("listen", "--duration", 1, "--record", "heard.wav")

    answerer = copy.start("cp16", "calc", "answer", "--callsign", "N1CALL", home="answerer")
    try:
        assert "Answering" in answerer.stderr.readline()
        assert cp16("calc", "ask", "7/2", *CALL)[0]["right"]
        assert cp16("calc", "test", 1, *CALL)[-1]["right"] == 1
    finally:
        answerer.terminate()
        answerer.communicate()

    quick = ("--mode", "qpsk", "--duration", 120)
    answerer = copy.start("cp16", "answer", "--cq", "--callsign", "N1CALL", *quick, home="answerer")
    try:
        assert "Waiting" in answerer.stderr.readline()
        assert cp16("call", *CALL, *quick)[-1]["call"] == "N1CALL"
    finally:
        answerer.terminate()
        answerer.communicate()

    window = copy.start("cp16", "window", home="window", QT_QPA_PLATFORM="offscreen")
    try:
        wait_until((copy.folder / "window" / "log.sqlite").exists, 120)
    finally:
        window.terminate()
    finish(window)


def diagnostics_in(folder: Path) -> str:
    return "".join(each.read_text("utf-8") for each in folder.rglob("*.log"))


def main(environment: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, Loopback(), ThreadPoolExecutor(1) as beside:
        copy = Installed(environment, Path(folder))
        try_the_package(copy)
        # It mostly waits for sound to play.
        on_the_air = beside.submit(try_the_air, copy)
        for part in (try_recordings, try_stored_files, try_orbits, try_the_bench, try_the_demos):
            part(copy)
        on_the_air.result()
        assert not (untried := command_names(all_commands) - copy.used), f"never run: {untried}"
        assert "Traceback" not in (logged := diagnostics_in(copy.folder)), logged
        print(f"The installed package works on {copy.python('--version').strip()}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
