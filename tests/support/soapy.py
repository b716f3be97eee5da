"""Stand-ins for SDRs, built as modules of the real SoapySDR library."""

import atexit
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.support.sdr import need


@functools.cache
def module_folder(name):
    """Builds NAME_stand_in.cpp, and returns the folder for SOAPY_SDR_PLUGIN_PATH."""
    need("g++")
    if not Path("/usr/include/SoapySDR/Device.hpp").exists():
        pytest.skip("needs SoapySDR's headers")
    folder = tempfile.mkdtemp(prefix="cp16-soapy-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    source = Path(__file__).with_name(f"{name}_stand_in.cpp")
    subprocess.run(["g++", "-shared", "-fPIC", "-o", f"{folder}/{name}.so", source, "-lSoapySDR"], check=True)
    return folder


class StandInTransmitter:
    """Any program finds it at `address`, once `monkeypatch` has set the environment."""

    def __init__(self, folder, monkeypatch, model="hackrf"):
        monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", module_folder("transmitter"))
        self.folder = Path(tempfile.mkdtemp(prefix="sdr-", dir=folder))
        self.address = f"soapy:driver=stand_in,model={model},folder={self.folder}"
        (self.folder / "told").touch()

    def calls(self):
        """Each has its time on the clock of time.monotonic, its name and its value."""
        lines = map(str.split, (self.folder / "told").read_text().splitlines())
        return [(float(time_s), name, float(value)) for time_s, name, value in lines]

    def values(self, wanted):
        return [value for _, name, value in self.calls() if name == wanted]

    def time_s(self, wanted):
        return next((time_s for time_s, name, _ in self.calls() if name == wanted), None)

    def faults(self):
        return {name for _, name, _ in self.calls() if name.startswith("fault:")}

    def is_on_air(self):
        return any(self.values("gain")[-1:])

    def is_safe(self):
        return bool(self.time_s("unmake")) and not self.is_on_air() and not self.faults()

    def air(self):
        return np.fromfile(self.folder / "air", np.complex64)
