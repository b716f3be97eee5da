"""`cp16 call`, `answer` and `send --ack`: real processes, through PortAudio on one loopback."""

import contextlib
import json
import signal

import pytest

from tests.support.sending import running


def station(callsign, grid, mode="qpsk"):
    """The quickest mode, since these tests take real time."""
    return (
        "--callsign",
        callsign,
        "--at",
        grid,
        "--sat",
        "none",
        "--rigctld",
        "none",
        "--mode",
        mode,
        "--json",
    )


def last_record(finished):
    return json.loads(finished.stdout.splitlines()[-1])


def records(process):
    return [json.loads(line) for line in process.communicate(timeout=100)[0].splitlines()]


@pytest.fixture
def other_home(tmp_path, monkeypatch):
    """Within it, a command has a home and a log of its own."""

    @contextlib.contextmanager
    def switched():
        with monkeypatch.context() as patch:
            patch.setenv("CP16_HOME", str(tmp_path / "other"))
            yield

    return switched


def test_two_processes_make_a_contact_and_each_logs_it(cp16, run, loopback, other_home):
    with contextlib.ExitStack() as stack:
        with other_home():
            answerer = stack.enter_context(running("answer", "--cq", *station("W2B", "FN31")))
        assert "Waiting for a CQ" in answerer.stderr.readline()
        ours = last_record(cp16("call", *station("K1A", "OM89")))
        theirs = records(answerer)[-1]
    assert answerer.returncode == 0
    assert [(each["state"], each["call"], each["grid"]) for each in (ours, theirs)] == [
        ("logged", "W2B", "FN31"),
        ("logged", "K1A", "OM89"),
    ]
    [logged] = run("contacts", "list", "--json").records
    assert (logged["call"], logged["report_received"]) == ("W2B", theirs["report_sent"])


def test_a_message_is_delivered_to_another_process(cp16, loopback, other_home):
    with contextlib.ExitStack() as stack:
        with other_home():
            answerer = stack.enter_context(running("answer", *station("W2B", "FN31")))
        assert "Acknowledging" in answerer.stderr.readline()
        last = last_record(
            cp16("send", "SOS {position}", "--to", "w2b", "--ack", *station("K1A", "39.9,116.4"))
        )
        assert any("Call for help" in line for line in answerer.stderr)
        answerer.send_signal(signal.SIGINT)
        heard = records(answerer)[0]
    assert (last["state"], answerer.returncode) == ("delivered", 0)
    assert heard["verified"] and heard["text"] == last["text"] == "K1A W2B SOS 39.9000N 116.4000E ACK?"


def test_an_unanswered_call_or_delivery_fails(cp16, loopback):
    called = cp16("call", "--duration", 2, *station("K1A", "OM89"), ok=False)
    assert "No contact was made. The time is up." in called.stderr
    with running("send", "好", "--to", "W2B", "--ack", *station("K1A", "OM89")) as sender:
        assert json.loads(sender.stdout.readline())["state"] == "sent"
        sender.send_signal(signal.SIGINT)
        assert records(sender)[-1]["state"] == "failed" and sender.returncode == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--ack"], "--ack needs --to"),
        (["--tries", 2], "--tries needs --ack"),
        (["--to", "W2B", "--ack", "--repeat", 2], "neither --repeat"),
        (["--to", "老王"], "not a callsign"),
    ],
)
def test_a_wrong_delivery_is_refused_before_any_device_is_opened(run, options, words):
    assert words in run("send", "好", *options, ok=False).stderr
