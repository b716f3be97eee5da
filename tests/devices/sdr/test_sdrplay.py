"""SDRplay's receivers: its server rsp_tcp, and its driver in the real SoapySDR."""

import contextlib
import socket
import struct
import time

import numpy as np
import pytest

from station.devices.sdr.drivers.soapy_process import reductions_for
from station.devices.sdr.options import SdrOptions
from station.devices.sdr.receiver import open_sdr
from tests.support.hamlib import wait_until
from tests.support.soapy import module_folder

TONE = (0.5 * np.exp(2j * np.pi * 0.1 * np.arange(100_000))).astype(np.complex64)


def opened(address, centre_hz=435e6, **options):
    return contextlib.closing(open_sdr(address, centre_hz, SdrOptions(rate_hz=250_000, **options)))


def samples_of(sdr, count):
    got = np.zeros(0, np.complex64)
    while len(got) < count:
        block = sdr.read(20)
        assert block, sdr.state
        got = np.r_[got, block.samples]
    return got[:count]


@contextlib.contextmanager
def rsp_tcp(sample_format, version=1, piece_bytes=45):
    """As the server does, it sends both headers and then samples, and waits for no command."""
    capabilities = b"RSP0" + struct.pack(">5IB13s", version, 0x3F, 0, 255, sample_format or 0, 1, b"")
    # The server leaves this one field in its own byte order.
    capabilities += struct.pack("<iBBB", 0, 1, 20, 59)
    assert len(capabilities) == 45
    values = np.rint(TONE.view(np.float32) * 32768).astype("<i2")
    data = values.tobytes() if sample_format == 2 else ((values >> 8) + 128).astype("u1").tobytes()
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        opened(f"rtl_tcp://127.0.0.1:{listener.getsockname()[1]}") as sdr,
        listener.accept()[0] as client,
    ):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.sendall(b"RTL0" + struct.pack(">II", 5, 28))
        with contextlib.suppress(OSError):
            for start in range(0, 45 if sample_format else 0, piece_bytes):
                client.sendall(capabilities[start : start + piece_bytes])
                time.sleep(0.002)
            client.sendall(data)
        yield sdr


@pytest.mark.parametrize(
    ("sample_format", "piece_bytes"),
    [(None, 45), (1, 45), (1, 1), (2, 3)],
    ids=["plain", "extended", "extended, byte by byte", "extended, 16 bits"],
)
def test_i_and_q_come_in_order_from_the_first_sample(sample_format, piece_bytes):
    with rsp_tcp(sample_format, piece_bytes=piece_bytes) as sdr:
        assert np.allclose(samples_of(sdr, 20_000), TONE[:20_000], atol=1e-4 if sample_format == 2 else 0.01)
        assert ("SDRplay" in sdr.connection.device) == bool(sample_format)


@pytest.mark.parametrize(("sample_format", "version"), [(3, 1), (1, 2)])
def test_an_extended_header_of_an_unknown_kind_is_refused(sample_format, version):
    with rsp_tcp(sample_format, version) as sdr:
        wait_until(lambda: "without -E" in str(sdr.state.problem))
        assert sdr.read(0) is None


@pytest.mark.parametrize(("last_state", "states_in_every_band"), [(3, 2), (8, 5), (9, 5), (27, 19)])
def test_more_gain_is_never_more_reduction(last_state, states_in_every_band):
    if_db, states = np.transpose([reductions_for(each, (20, 59), last_state) for each in range(-20, 121)])
    assert (np.diff(if_db) <= 0).all() and (np.diff(states) <= 0).all()
    assert (if_db[0], if_db[-1], states[-1]) == (59, 20, 0) and 0 < states[0] < states_in_every_band


@pytest.mark.parametrize(("model", "centre_hz"), [("RSP1A", 29.45e6), ("RSP1", 145.9e6), ("RSPdx", 435e6)])
def test_the_gain_runs_forwards_through_the_real_library(monkeypatch, model, centre_hz):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", module_folder("sdrplay"))
    levels_db = []
    for gain_db in (0, 60):
        with opened(f"soapy:driver=sdrplay,model={model}", centre_hz, gain_db=gain_db) as sdr:
            levels_db.append(20 * np.log10(np.abs(samples_of(sdr, 1000)).mean() / 0.5))
    assert levels_db == [pytest.approx(-68, abs=9), pytest.approx(0, abs=0.1)]
