"""What a logging program receives. WSJT-X's protocol is defined as a QDataStream, so Qt reads it here."""

import socket
import sys
from dataclasses import replace

import adif_io
import pytest
from PySide6.QtCore import QByteArray, QDataStream

from station.errors import StationError
from station.operating.core.executors import InlineExecutor
from station.operating.disk_writer import DiskWriter
from station.storage.logbook.contacts import Contact
from station.storage.logbook.log import Log
from station.storage.logbook.loggers import hand_to_logger
from station.storage.settings.file import save_settings
from station.storage.settings.sections import LoggerSettings, Settings
from tests.storage.test_adif import CONTACT, talk
from tests.support.orbits import EPOCH_S

MADE = Contact(
    EPOCH_S, "N1CALL", None, "PM95", "-12", "-9", "RS-44", "cp16", 145.965e6, 435.64e6, "N0CALL", "OM89"
)
# By type: a string, a boolean, or a whole number of so many bits.
LAYOUTS = {0: "32 s s", 1: "64 s s s s b b b 32 32 s s s b s b 8 32 32 s s", 12: "s"}


class Logger:
    def __init__(self, link):
        self.link, self.address = link, "{}:{}".format(*link.getsockname())

    def received(self):
        """A last datagram of our own shows that nothing more is on its way."""
        self.link.sendto(b"", self.link.getsockname())
        return list(iter(lambda: self.link.recv(65_536), b""))


@pytest.fixture
def logger():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", 0))
        link.settimeout(30)
        yield Logger(link)


def read_by_qt(datagram):
    data = QByteArray(datagram)
    stream = QDataStream(data)

    def read(kind):
        if kind == "s":
            stream >> (text := QByteArray())
            return bytes(text.data()).decode()
        return stream.readBool() if kind == "b" else getattr(stream, f"readUInt{kind}")()

    magic, schema, kind, sender = map(read, ("32", "32", "32", "s"))
    values = [read(each) for each in LAYOUTS[kind].split()]
    assert (magic, schema, sender) == (0xADBCCBDA, 2, "CP16 station")
    assert stream.atEnd() and stream.status() == QDataStream.Status.Ok
    return kind, values


def test_the_sequencers_contact_goes_out_once_as_wsjtx_would_send_it(logger):
    disk = DiskWriter(InlineExecutor(), pytest.fail, Log, None)
    for contact in (replace(MADE, simulated=True), replace(MADE, satellite="bench"), MADE):
        disk.note_contact(contact, LoggerSettings(logger.address))
    disk.step(0)
    disk.close()
    (first, _), (second, status), (third, [text]) = map(read_by_qt, logger.received())
    assert (first, second, third) == (0, 1, 12)
    assert status[:8] + status[10:13] == [
        145965000,
        "HELL",
        "N1CALL",
        "-12",
        "HELL",
        0,
        0,
        0,
        "N0CALL",
        "OM89",
        "PM95",
    ]
    [record], header = adif_io.read_from_string(text)
    assert header["PROGRAMID"] == "CP16 station"
    assert (record["CALL"], record["SAT_NAME"], record["PROP_MODE"]) == ("N1CALL", "RS-44", "SAT")


def test_the_commands_send_a_contact_when_it_is_added_or_confirmed_and_not_again(run, logger):
    save_settings(Settings(logger=LoggerSettings(logger.address, "adif")))
    with Log() as log:
        for entry in talk(*CONTACT):
            log.add(entry)
    run("contacts", "list")
    assert logger.received() == []
    for words in ("confirm 1", "confirm 1", "edit 1 --grid OM44", "add K1AB"):
        run("contacts", *words.split())
    records = [adif_io.read_from_string(each.decode())[0] for each in logger.received()]
    assert [each["CALL"] for [each] in records] == ["N1CALL", "K1AB"]


def test_nothing_is_sent_until_the_operator_sets_an_address(monkeypatch):
    opened = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *given, **_: opened.append(given))
    hand_to_logger(MADE, Settings().logger)
    assert opened == []


@pytest.mark.skipif(sys.platform != "linux", reason="other systems may drop the datagram in silence")
@pytest.mark.parametrize("protocol", ["wsjtx", "adif"])
def test_a_logger_that_is_not_running_is_reported(logger, protocol):
    # Bound to this test, but deaf to everyone else, so that no other program can hold the port.
    logger.link.connect(logger.link.getsockname())
    with pytest.raises(StationError, match="N1CALL is in the log, but the logger"):
        hand_to_logger(MADE, LoggerSettings(logger.address, protocol))
