import pytest

from tests.support.hamlib import Ic9100Daemon
from tests.support.in_process import run  # noqa: F401
from tests.support.pulse import Loopback


@pytest.fixture
def rig():
    with Ic9100Daemon() as daemon:
        yield daemon


@pytest.fixture
def loopback():
    with Loopback() as loopback:
        yield loopback
