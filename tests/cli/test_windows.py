"""The command line as it behaves on Windows, where the shell expands nothing and click would expand all."""

import json
import subprocess
import sys

from tests.support.orbits import tle

# Everything is imported first, so that only click and the entry point see the other system.
ON_WINDOWS = """
import sys, types, click.core, station.cli.main as entry
click.core.os = types.SimpleNamespace(**{**vars(click.core.os), "name": "nt"})
entry.sys = types.SimpleNamespace(**{**vars(sys), "platform": "win32"})
entry.main()
"""


def on_windows(folder, *arguments):
    command = [sys.executable, "-c", ON_WINDOWS, *arguments]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=folder, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_text_stays_text_and_file_names_are_still_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "x").touch()
    (tmp_path / "rs44.tle").write_text(tle())
    for text in ("~", "?"):
        printed = on_windows(tmp_path, "encode", text, "-o", "~/out.wav", "--json")
        assert json.loads(printed)["text"] == text
    assert (tmp_path / "out.wav").exists()
    on_windows(tmp_path, "elements", "import", "*.tle")
    assert "RS-44" in on_windows(tmp_path, "elements", "list")
