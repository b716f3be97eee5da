"""Builds the portable zip and the installer for Windows in dist/."""

import argparse
import hashlib
import re
import shutil
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from scripts.windows.licences import gather_licences
from scripts.windows.runtime import (
    HERE,
    PROJECT,
    PYTHON,
    QT_MODULES,
    ROOT,
    SITE,
    WORK,
    build_runtime,
    compile_bytecode,
    emptied,
    install_wheels,
    link_tree,
    run,
    stage,
)
from station import __version__

NAME = f"cp16-station-{__version__}-windows"
ZIP = ROOT / "dist" / f"{NAME}.zip"
INSTALLER = ROOT / "dist" / f"{NAME}-setup.exe"
MAX_INSTALLER_MB = 120

_PYTHON_DLL = f"python{PYTHON.replace('.', '')}.dll"
_ICON_PIXELS = (16, 20, 32, 40, 48, 64, 256)
_STACK_BYTES = 4_000_000
"""As much as python.exe has."""


def runtime(*, fresh: bool = False) -> Path:
    """Python, the libraries and their licences. They are kept until the dependencies or the recipe change."""
    folder, stamp = WORK / "runtime", WORK / "runtime.stamp"
    recipe = [(HERE / name).read_text() for name in ("runtime.py", "licences.py", "licences.txt")]
    wanted = hashlib.sha256(repr([PROJECT["dependencies"], recipe]).encode()).hexdigest()
    if fresh or not stamp.exists() or stamp.read_text() != wanted:
        stamp.unlink(missing_ok=True)
        with stage("Python and the libraries"):
            build_runtime(emptied(folder), WORK / "conda")
        with stage("Their licences"):
            gather_licences(folder, WORK / "conda")
        stamp.write_text(wanted)
    return folder


def add_station(folder: Path, scratch: Path) -> None:
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", scratch, cwd=ROOT)
    install_wheels(folder / SITE, [str(wheel) for wheel in scratch.glob("*.whl")], "--no-deps")
    shutil.rmtree(folder / SITE / "bin")
    # It names the folder in which the package was built.
    next((folder / SITE).glob("cp16_station-*/direct_url.json")).unlink()
    station = folder / SITE / "station"
    source = "".join(each.read_text(encoding="utf-8") for each in station.rglob("*.py"))
    if missing := set(re.findall(r"PySide6\.Qt(\w+)", source)) - set(QT_MODULES):
        sys.exit(f"The window needs Qt's {', '.join(missing)}. Add that to QT_MODULES in runtime.py.")
    compile_bytecode(station, folder)
    shutil.copytree(ROOT / "fonts" / "licences", folder / "licences" / "fonts" / "licences")
    shutil.copy(ROOT / "fonts" / "NOTICE.md", folder / "licences" / "fonts")
    shutil.copy(station / "ui" / "tracking" / "data" / "NOTICE.md", folder / "licences" / "map.md")


def add_launchers(folder: Path, scratch: Path) -> None:
    pictures = [scratch / f"{pixels}.png" for pixels in _ICON_PIXELS]
    for picture in pictures:
        run("rsvg-convert", "--width", picture.stem, "-o", picture, ROOT / "station/ui/common/icons/cp16.svg")
    run("icotool", "--create", "-o", scratch / "cp16.ico", *pictures[:-1], "--raw", pictures[-1])
    numbers = ",".join(re.findall(r"\d+", __version__)[:3])
    shutil.copy(HERE / "launcher.manifest", scratch)
    resources = [f"-DVERSION_NUMBERS={numbers}", HERE / "launcher.rc", "resources.o"]
    run("x86_64-w64-mingw32-windres", *resources, cwd=scratch)
    compiler = ["x86_64-w64-mingw32-gcc", "-O", "-s", "-Wall", "-Werror", "-municode"]
    compiler += [f'-DPYTHON_DLL=L"{_PYTHON_DLL}"', f"-Wl,--stack,{_STACK_BYTES}"]
    for name, options in (("cp16.exe", []), ("cp16w.exe", ["-DWINDOWED", "-mwindows"])):
        run(*compiler, *options, HERE / "launcher.c", scratch / "resources.o", "-o", folder / name)


def write_zip(folder: Path) -> None:
    with zipfile.ZipFile(ZIP, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, NAME / path.relative_to(folder))


def write_installer(folder: Path, icon: Path, compressor: str) -> None:
    values = {
        "VERSION": __version__,
        "FOLDER": folder,
        "ICON": icon,
        "OUTPUT": INSTALLER,
        "COMPRESSOR": compressor,
        "SIZE_KB": sum(each.stat().st_size for each in folder.rglob("*")) // 1024,
        "PYTHON_DLL": _PYTHON_DLL,
    }
    defines = [f"-D{name}={value}" for name, value in values.items()]
    run("makensis", "-V2", "-WX", "-INPUTCHARSET", "UTF8", *defines, HERE / "installer.nsi")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/package_windows", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="for a trial: compress less, and allow any size")
    parser.add_argument("--fresh", action="store_true", help="fetch the newest Python and libraries again")
    options = parser.parse_args()

    folder, scratch = emptied(WORK / "package"), emptied(WORK / "scratch")
    link_tree(runtime(fresh=options.fresh), folder)
    with stage("The station and its launchers"):
        add_station(folder, scratch)
        add_launchers(folder, scratch)
    names = sorted(each.name for each in folder.iterdir())
    (folder / "program-files.txt").write_text("\n".join(names) + "\n", newline="\r\n")

    ZIP.parent.mkdir(exist_ok=True)
    for old in ZIP.parent.glob("cp16-station-*-windows*"):
        old.unlink()
    with stage("The zip and the installer"), ThreadPoolExecutor() as pool:
        zipping = pool.submit(write_zip, folder)
        write_installer(folder, scratch / "cp16.ico", "zlib" if options.quick else "lzma")
        zipping.result()
    for path in (ZIP, INSTALLER):
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1e6:.0f} MB")
    if not options.quick and INSTALLER.stat().st_size > MAX_INSTALLER_MB * 1e6:
        sys.exit(f"The installer is over its limit of {MAX_INSTALLER_MB} MB.")


if __name__ == "__main__":
    main()
