import pytest

from tests.support.bench_boards import ERASED_EEPROM, BuiltInRig, FirmwareRig, build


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
def rig(request):
    return request.getfixturevalue("start_firmware")() if request.param == "firmware" else BuiltInRig()
