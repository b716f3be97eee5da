"""Installs the Windows package under Wine, and uses it as an operator would."""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
import traceback
import zipfile
from pathlib import Path

from scripts.windows.package import INSTALLER, NAME, ZIP, runtime
from scripts.windows.runtime import (
    HERE,
    PROJECT,
    ROOT,
    SITE,
    WORK,
    emptied,
    install_with_dependencies,
    link_tree,
    stage,
)
from scripts.windows.wine import CHINESE, ENGLISH, Wine, running_wine
from tests.support.hamlib import Ic9100Daemon, wait_until

PICTURES = WORK / "pictures"
UNKEY_S = 2.0

_UNINSTALL_KEY = r"HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\CP16 station"
_NOT_FOR_TESTS = ("build", "import-linter", "mypy", "ruff")
_ANSWERER = "Q4SIM"
_SKY = (
    "--elements",
    "rs44.tle",
    "--sat",
    "RS-44",
    "--at",
    "40.0,116.326,50",
    "--start",
    "2026-03-01T20:03:00Z",
)
"""The tests' made-up satellite, high in the sky."""


class Check:
    """Each public method but `install` is a step. They run in the order of STEPS."""

    def __init__(self, wine: Wine, pytest_arguments: list[str]) -> None:
        self._wine, self._pytest_arguments = wine, pytest_arguments
        self._python = _python_for_tests(wine)
        self._folder = wine.drive / "业余 电台" / "CP16 station"
        self._cp16 = self._folder / "cp16.exe"
        self._home = wine.user / "AppData/Local/cp16"
        self._menu = wine.user / "AppData/Roaming/Microsoft/Windows/Start Menu/Programs"
        self._documents = emptied(wine.drive / "我的 录音")

    def install(self) -> None:
        for old in (self._folder.parent, self._home, self._wine.drive / "WSJT"):
            shutil.rmtree(old, ignore_errors=True)
        self._set_up(self._folder)
        assert _files(self._folder) == {
            **_zipped_files(),
            "uninstall.exe": _size(self._folder / "uninstall.exe"),
        }
        assert {each.name for each in self._menu.glob("CP16*")} == {"CP16 station.lnk", "CP16 demo.lnk"}
        path = self._wine.run("cmd", "/c", "echo %PATH%")
        assert all(each.lower().startswith("c:\\windows") for each in path.split(";")), path

    def portable(self) -> None:
        """The zip, unpacked on a computer that has another Python."""
        place = emptied(self._wine.drive / "U 盘")
        with zipfile.ZipFile(ZIP) as archive:
            archive.extractall(place)
        (self._documents / "click.py").write_text("raise SystemExit('a stray file was run')")
        other = dict.fromkeys(("PYTHONHOME", "PYTHONPATH"), self._wine.name(self._documents))
        printed = self._wine.run(place / NAME / "cp16.exe", "demo", "--json", cwd=self._documents, env=other)
        assert any(json.loads(line)["text"].startswith(_ANSWERER) for line in printed.splitlines()), printed
        shutil.rmtree(place)

    def files(self) -> None:
        """Audio, IQ and television, under awkward names."""
        for name in ("问 候.wav", "a$$b.flac", "100%%.mp3"):
            self._run("encode", "你好", "--callsign", "N0CALL", "-o", name)
            assert (self._documents / name).exists() and self._decoded(name) == ["N0CALL 你好"]
        self._inside("make_iq", "问 候.wav", "过 境.cf32", 96_000, 5000)
        assert self._decoded("过 境.cf32", "--rate", 96_000, "--centre", 145_900_000) == ["N0CALL 你好"]
        assert "N0CALL" in self._run("tv", "demo", "--duration", 2, "--json")
        self._run("bench", "ports")

        assert "another name" in self._run("encode", "你好", "-o", "what?.wav", status=1)
        over_open_file = ("holding", "问 候.wav", self._cp16, "encode", "你好", "-o", "问 候.wav")
        assert "Close the program" in self._inside(*over_open_file, status=1)
        assert not list(self._documents.glob(".draft-*"))

        for language, encoding in ((ENGLISH, "utf-8"), (CHINESE, "gbk")):
            self._wine.language = language
            self._wine.run("cmd", "/c", self._cp16, "decode", "a$$b.flac", ">out.txt", cwd=self._documents)
            assert "你好" in (self._documents / "out.txt").read_text(encoding)

    def window(self) -> None:
        """The demo's contact from the Start menu, in both languages."""
        # Wine keeps a shortcut's path in the code page, so in English it cannot follow a Chinese one.
        for language, command in (
            (ENGLISH, [self._folder / "cp16w.exe", "demo"]),
            (CHINESE, [self._menu / "CP16 demo.lnk"]),
        ):
            self._wine.language, picture = language, PICTURES / f"window-{language}.png"
            self._inside("contact", f"{_ANSWERER} 你好", _ANSWERER, picture, *command)
        self._inside("await_no_process", self._folder)

    def errors(self) -> None:
        """With no console, what stops the program is shown in a box."""
        windowed = self._folder / "cp16w.exe"
        words = self._inside("box", PICTURES / "box-file.png", windowed, "window", "没有.wav")
        assert "没有.wav" in words and "events.log" in words, words
        for part, wanted in (
            (SITE / "click", "click"),
            (SITE / "PySide6/Qt6Widgets.dll", "Qt"),
            (SITE / "numpy.libs", "重新安装"),
            (Path("python311.dll"), "zip"),
        ):
            hidden = (self._folder / part).rename(self._folder / "hidden")
            try:
                words = self._inside("box", PICTURES / f"box-{part.stem}.png", windowed, "demo")
            finally:
                hidden.rename(self._folder / part)
            assert wanted in words, words

    def radio(self) -> None:
        """Sending through the real rigctld on the emulated IC-9100, and being ended while keyed."""
        code = "from tests.support.orbits import tle; print(tle())"
        (self._documents / "rs44.tle").write_text(self._wine.run(self._python, "-c", code))
        send = ("send", "--callsign", "N0CALL", *_SKY)
        with Ic9100Daemon() as rig:
            printed = self._run(*send, "你好", "--rigctld", rig.address, "--echo", "--json")
            assert [keyed for _, keyed in rig.radio.keyings] == [True, False]
            assert rig.radio.satellite_mode and 145_900_000 < rig.radio.sub.hz < 146_000_000
            assert json.loads(printed.splitlines()[-1])["echo"], "no sound came back from the loopback"

            self._home.mkdir(exist_ok=True)
            (self._home / "settings.toml").write_text(
                'version = 2\n[radio]\ncontrol = "start"\nserial_port = "COM3"\n'
            )
            assert "rigctld was not found" in self._run(*send, "你好", status=1)
            self._wine.add_rigctld(self._wine.drive / "WSJT/wsjtx/bin/rigctld-wsjtx.exe")
            for how in ("tree", "job"):
                for whose, address in (("the operator's", ["--rigctld", rig.address]), ("the station's", [])):
                    unkey_s = self._unkey_s(rig, how, *send, "你好" * 30, *address)
                    print(f"  The {how} was ended, with {whose} rigctld: unkeyed in {unkey_s:.2f} s")
                    assert unkey_s <= UNKEY_S
        (self._home / "settings.toml").unlink()
        shutil.rmtree(self._wine.drive / "WSJT")
        assert "the station has gone" in (self._home / "diagnostics/events.log").read_text(encoding="utf-8")

    def upgrade(self) -> None:
        """An upgrade and a removal take the program's files, all of them, and no others."""
        shutil.copytree(ROOT / "tests/stored/samples/v2", self._home, dirs_exist_ok=True)
        installed, stored = _files(self._folder), _contents(self._home)
        for name in ("old.dll", SITE / "station/old.py", "rigctld.exe", "libhamlib-4.dll"):
            (self._folder / name).write_text("x")
        with (self._folder / "program-files.txt").open("a", newline="\r\n") as listed:
            listed.write("old.dll\n")
        own = {"rigctld.exe": 1, "libhamlib-4.dll": 1}

        before = _files(self._folder)
        with self._wine.start(self._folder / "python.exe", "-u", "-c", "print(); input()") as running:
            running.stdout.readline()
            self._set_up(self._folder, status=2)
            running.communicate(b"\n")
        (emptied(self._wine.drive / "Other") / "Lib").mkdir()
        self._set_up(self._wine.drive / "Other", status=2)
        assert _files(self._folder) == before

        self._set_up(self._folder)
        assert _files(self._folder) == installed | own and _contents(self._home) == stored

        self._wine.run(self._folder / "uninstall.exe", "/S")
        wait_until(lambda: _files(self._folder) == own and not list(self._menu.glob("CP16*")), 300)
        self._inside("await_no_process", self._wine.user)
        self._wine.run("reg", "query", _UNINSTALL_KEY, status=1)
        assert _contents(self._home) == stored

    def tests(self) -> None:
        """The checkout's tests, in the package's Python. Those that need a Linux program skip."""
        # Wine passes a QT_ variable on only under this prefix. Qt's offscreen platform finds no fonts itself.
        environment = {"WINEQT_QPA_FONTDIR": self._wine.name(Path("/usr/share/fonts/truetype/wqy"))}
        if reference := os.environ.get("CP16_REFERENCE"):
            environment["CP16_REFERENCE"] = self._wine.name(Path(reference).resolve())
        arguments = self._pytest_arguments or ["-n", 2, "--dist", "worksteal"]
        command = [self._python, "-u", "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
        with self._wine.start(*command, cwd=ROOT, env=environment, stderr=subprocess.STDOUT) as process:
            for line in process.stdout:
                print(line.decode("gbk", "replace").rstrip(), flush=True)
        assert process.returncode == 0, "tests failed"

    def _set_up(self, folder: Path, status: int = 0) -> None:
        # NSIS takes the rest of the line as the folder, and Wine would put quotes around one argument.
        self._wine.run(INSTALLER, "/S", *f"/D={self._wine.name(folder)}".split(" "), status=status)

    def _run(self, *arguments: object, status: int = 0) -> str:
        return self._wine.run(self._cp16, *arguments, cwd=self._documents, status=status)

    def _decoded(self, *arguments: object) -> list[str]:
        return [json.loads(line)["text"] for line in self._run("decode", *arguments, "--json").splitlines()]

    def _inside(self, *arguments: object, status: int = 0) -> str:
        command = (self._python, "-P", HERE / "inside.py", *arguments)
        return self._wine.run(*command, cwd=self._documents, status=status)

    def _unkey_s(self, rig: Ic9100Daemon, how: str, *arguments: object) -> float:
        command = (self._python, "-P", HERE / "inside.py", "end", how, self._cp16, *arguments)
        ender = self._wine.start(*command, cwd=self._documents, env={"REAL_RIGCTLD_PORT": str(rig.port)})
        wait_until(lambda: rig.radio.keyed, 120)
        time.sleep(1.5)
        assert rig.radio.keyed, "the radio was unkeyed before the fault"
        struck_s = time.monotonic()
        ender.stdin.write(b"\n")
        ender.stdin.flush()
        wait_until(lambda: not rig.radio.keyed)
        complaint = ender.communicate(timeout=60)[1]
        assert ender.returncode == 0, complaint.decode(errors="replace")
        self._inside("await_no_process", self._folder, self._wine.drive / "WSJT")
        return rig.radio.keyings[-1][0] - struck_s


STEPS = ("portable", "files", "window", "errors", "radio", "upgrade", "tests")


def _size(path: Path) -> int:
    return path.stat().st_size


def _files(folder: Path) -> dict[str, int]:
    """Sizes by name. Files may vanish meanwhile."""
    sizes = {}
    for place, _, names in os.walk(folder):
        for path in (Path(place, name) for name in names):
            with contextlib.suppress(FileNotFoundError):
                sizes[str(path.relative_to(folder))] = _size(path)
    return sizes


def _contents(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in _files(folder)}


def _zipped_files() -> dict[str, int]:
    with zipfile.ZipFile(ZIP) as archive:
        files = [each for each in archive.infolist() if not each.is_dir()]
    return {each.filename.removeprefix(f"{NAME}/"): each.file_size for each in files}


def _python_for_tests(wine: Wine) -> Path:
    """The package's Python and libraries, with the checkout's code and the tests' own libraries."""
    libraries, stamp = WORK / "test-libraries", WORK / "test-libraries.stamp"
    wanted = [each for each in PROJECT["optional-dependencies"]["dev"] if not each.startswith(_NOT_FOR_TESTS)]
    if not stamp.exists() or stamp.read_text() != repr(wanted):
        with stage("The tests' libraries"):
            install_with_dependencies(emptied(libraries), wanted)
        stamp.write_text(repr(wanted))
    folder = emptied(wine.drive / "Python")
    link_tree(runtime(), folder)
    next(folder.glob("*._pth")).unlink()
    added = [wine.name(ROOT), wine.name(libraries)]
    (folder / SITE / "tests.pth").write_text(f"import sys; sys.path += {added!a}\n")
    return folder / "python.exe"


def main() -> None:
    steps = "\n".join(f"  {name:9} {getattr(Check, name).__doc__}" for name in STEPS)
    parser = argparse.ArgumentParser(
        prog="scripts/check_windows",
        usage="%(prog)s [STEP...] [-- PYTEST_ARGUMENT...]",
        description=f"{__doc__}\nIt takes the package in dist/, and builds one if there is none.\n"
        f"With no STEP, all are run:\n\n{steps}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "steps", nargs="*", metavar="STEP", help="one of the above, or `package` for all but tests"
    )
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    asked = set(parser.parse_args(sys.argv[1:split]).steps or STEPS)
    if unknown := asked - {*STEPS, "package"}:
        parser.error(f"there is no step {', '.join(unknown)}")
    chosen = [name for name in STEPS if name in asked or ("package" in asked and name != "tests")]
    needs_package = chosen != ["tests"]
    if needs_package and not (INSTALLER.exists() and ZIP.exists()):
        subprocess.run([ROOT / "scripts/package_windows"], check=True)

    PICTURES.mkdir(parents=True, exist_ok=True)
    failed = []
    with running_wine() as wine:
        check = Check(wine, sys.argv[split + 1 :])
        if needs_package:
            with stage("install"):
                check.install()
        for name in chosen:
            try:
                with stage(name):
                    getattr(check, name)()
            except (AssertionError, OSError, subprocess.SubprocessError):
                traceback.print_exc()
                failed.append(name)
                # A window or a box may still be open.
                wine.shut_down()
                wine.language = CHINESE
                wine.boot()
    if failed:
        sys.exit(f"These failed under Wine: {', '.join(failed)}")
    print(f"These passed under Wine: {', '.join(chosen)}. Pictures are in {PICTURES.relative_to(ROOT)}.")


if __name__ == "__main__":
    main()
