from dataclasses import replace

import adif_io
import pytest

from station.storage.logbook.adif import export_adif
from station.storage.logbook.log import Log, LogEntry, log_path
from station.storage.logbook.qsos import find_qsos
from tests.support.orbits import EPOCH_S

CONTACT = ("N1CALL CQ CQ PM95", "N0CALL N1CALL -12dB OM89", "N1CALL N0CALL -9dB 你好", "N0CALL 谢谢 73")


def talk(*texts, start_s=EPOCH_S, **changes):
    """We are N0CALL."""
    place = {
        "satellite": "AO-7 mode B",
        "uplink_hz": 432_145_000,
        "downlink_hz": 145_952_500,
        "grid": "OM89da",
    }
    entries = []
    for index, text in enumerate(texts):
        callsign = text.split()[0]
        direction = "sent" if callsign == "N0CALL" else "received"
        entry = LogEntry(start_s + 60 * index, direction, text, callsign=callsign, state=direction, **place)
        entries.append(replace(entry, **changes))
    return entries


def exported(entries, path):
    with Log() as log:
        for entry in entries:
            log.add(entry)
    return export_adif(log_path(), path)


def read_back(path):
    return [dict(each) for each in adif_io.read_from_string(path.read_text(encoding="ascii"))[0]]


def test_a_contact_as_another_program_reads_it(run, tmp_path):
    with Log() as log:
        for entry in talk(*CONTACT):
            log.add(entry)
    assert run("log", "export", "-o", tmp_path / "通联.adi").stderr == ""
    assert read_back(tmp_path / "通联.adi") == [
        {
            **{
                "CALL": "N1CALL",
                "GRIDSQUARE": "PM95",
                "STATION_CALLSIGN": "N0CALL",
                "MY_GRIDSQUARE": "OM89da",
            },
            **{"QSO_DATE": "20260301", "TIME_ON": "120100", "QSO_DATE_OFF": "20260301", "TIME_OFF": "120300"},
            **{"MODE": "HELL", "COMMENT": "CP16", "RST_SENT": "-12", "RST_RCVD": "-9"},
            **{"BAND": "70cm", "FREQ": "432.145000", "BAND_RX": "2m", "FREQ_RX": "145.952500"},
            **{"PROP_MODE": "SAT", "SAT_NAME": "AO-7", "SAT_MODE": "U/V"},
        }
    ]


@pytest.mark.parametrize(
    "entries",
    [
        talk(*CONTACT[:2]),
        talk("N0CALL CQ", "N1CALL N0CALL -9dB"),
        talk("N1CALL N2CALL 你好", "N2CALL N1CALL 73"),
        talk("N0CALL N1CALL 你好", "N1CALL N2CALL 73"),
        talk(*CONTACT, simulated=True),
        talk(*CONTACT, satellite="bench"),
        talk(CONTACT[1], state="stopped") + talk(CONTACT[2]),
        talk(CONTACT[1]) + talk(CONTACT[2], confidences=(0.1,) + (1.0,) * 30),
        talk(CONTACT[1]) + talk(CONTACT[2], start_s=EPOCH_S + 6000),
        talk(CONTACT[1]) + talk(CONTACT[2], satellite="RS-44"),
        talk(CONTACT[1]) + talk(CONTACT[2], state="withdrawn"),
        talk(CONTACT[1]) + talk("N1CALL N0CALL\ufffd", state="cut"),
        talk(CONTACT[1]) + talk("N1CALL N2CALL 73", confidences=(1.0,) * 8 + (0.1,)),
    ],
)
def test_what_is_not_a_contact(entries):
    assert not list(find_qsos(entries))


def test_one_contact_for_each_station_and_pass():
    others = [text.replace("N1CALL", "N2CALL/P") for text in CONTACT]
    contacts = find_qsos(talk(*CONTACT, *others) + talk(*CONTACT, start_s=EPOCH_S + 6000))
    assert [each.callsign for each in contacts] == ["N1CALL", "N2CALL/P", "N1CALL"]


def test_the_whole_words_of_a_cut_message_count():
    [contact] = find_qsos(talk(CONTACT[1]) + talk("N1CALL N0CALL -9dB PM95\ufffd", state="cut"))
    assert (contact.callsign, contact.report_received, contact.grid) == ("N1CALL", "-9", "")


def test_an_echo_logged_as_received_hides_no_contact():
    echo = talk(CONTACT[1], direction="received", state="received")
    assert [each.callsign for each in find_qsos(echo + talk(*CONTACT[1:]))] == ["N1CALL"]


def test_a_transponder_that_is_never_silent_still_parts_two_contacts():
    chatter = [
        each for minute in range(5, 200, 10) for each in talk("N2CALL CQ", start_s=EPOCH_S + 60 * minute)
    ]
    entries = talk(*CONTACT) + chatter + talk(*CONTACT, start_s=EPOCH_S + 12_000)
    assert [each.span_s[1] - each.span_s[0] for each in find_qsos(entries)] == [120, 120]


def test_a_doubtful_grid_square_is_left_out():
    entries = talk(*CONTACT)
    entries[0] = replace(entries[0], confidences=(1.0,) * 16 + (0.1,))
    assert next(find_qsos(entries)).grid == ""


def test_a_dial_carried_past_the_band_edge_is_left_out(tmp_path):
    exported(talk(*CONTACT, satellite="FO-29", uplink_hz=148_001_000), tmp_path / "out.adi")
    (record,) = read_back(tmp_path / "out.adi")
    assert (record["BAND"], record.get("FREQ")) == ("2m", None)


def test_a_name_that_lotw_lacks_is_warned_of_and_stays_text(tmp_path):
    done = exported(talk(*CONTACT, satellite="星<EOR>"), tmp_path / "out.adi")
    count, (warning,) = done.count, done.warnings
    assert (count, [each["SAT_NAME"] for each in read_back(tmp_path / "out.adi")]) == (1, ["??EOR?"])
    assert "N1CALL on 20260301" in str(warning)


def test_an_export_cannot_replace_the_log(run):
    log_path().parent.mkdir()
    log_path().write_bytes(b"kept")
    assert "the log itself" in run("log", "export", "-o", log_path(), ok=False).stderr
    assert log_path().read_bytes() == b"kept"
