"""Fixtures that tests of several packages share."""

import pytest

from tests.support.bench_boards import ERASED_EEPROM, BuiltInRig, FirmwareRig, build
from tests.support.hamlib import Ic9100Daemon
from tests.support.pulse import Loopback


@pytest.fixture(scope="session")
def built_firmware(tmp_path_factory):
    return build(tmp_path_factory.mktemp("firmware"))


@pytest.fixture
def start_firmware(built_firmware, tmp_path_factory):
    rigs = []

    def start(eeprom=ERASED_EEPROM):
        rigs.append(FirmwareRig(built_firmware, tmp_path_factory.mktemp("board"), eeprom))
        return rigs[-1]

    yield start
    for rig in rigs:
        rig.unplug()


@pytest.fixture(params=["firmware", "built-in"])
def board_rig(request):
    return request.getfixturevalue("start_firmware")() if request.param == "firmware" else BuiltInRig()


@pytest.fixture
def rig():
    with Ic9100Daemon() as daemon:
        yield daemon


@pytest.fixture
def loopback():
    with Loopback() as loopback:
        yield loopback
