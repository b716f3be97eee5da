"""What the IQ sources cost, and how well live samples are timed. Needs Linux, gcc, rtl_tcp and SoapySDR."""

import argparse
import contextlib
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from station.devices.sdr.iq_file import IqFile
from station.devices.sdr.options import SdrOptions
from station.devices.sdr.receiver import open_sdr
from tests.support.hamlib import free_port
from tests.support.sdr import Dongle

RATE_HZ = 960_000
PPM = 37.4


def file_cost(folder: Path) -> None:
    path = folder / "noise.cu8"
    path.write_bytes(np.random.default_rng(1).bytes(2 * RATE_HZ * 60))
    began_s = time.process_time()
    with IqFile(path, rate_hz=RATE_HZ) as recording:
        duration_s = sum(map(len, recording.blocks())) / RATE_HZ
    print(f"cu8 file: {(time.process_time() - began_s) / duration_s:.2%} of a core")


def live(folder: Path, address: str, duration_s: float) -> None:
    dongle = Dongle(folder, ppm=PPM)
    os.environ.update(dongle.environment)
    began_s, count, starts_s = time.process_time(), 0, []
    with contextlib.closing(open_sdr(address, 435.5e6, SdrOptions(ppm=PPM, start_server=True))) as sdr:
        while count < duration_s * RATE_HZ:
            if (block := sdr.read(20)) is None:
                raise SystemExit(str(sdr.state.problem))
            starts_s.append(block.start_s - count / RATE_HZ)
            count += len(block.samples)
        own_s = time.process_time() - began_s
        helpers_s = sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children(recursive=True))
    error_s = np.abs(np.array(starts_s) - dongle.told()["first_sample_s"]).max()
    print(
        f"{address.partition(':')[0]}: {own_s / duration_s:.1%} of a core, and {helpers_s / duration_s:.1%}"
        f" in other processes; times within {1000 * error_s:.0f} ms; {sdr.state.lost_samples} samples lost"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of each live stream")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as name:
        file_cost(Path(name))
        for address in (f"rtl_tcp://127.0.0.1:{free_port()}", "soapy:driver=rtlsdr"):
            live(Path(name), address, seconds)


if __name__ == "__main__":
    main()
