"""CP16+ from `cp16 send` into `cp16 listen`, through the real PortAudio and rigctld."""

import json
import signal

import pytest

from tests.support.sending import running


def test_a_message_of_two_segments_arrives_with_its_header_in_one_key_down(cp16, loopback, rig):
    rig.radio.satellite_mode = True
    with running("listen", "--rigctld", "none", "--json") as listener:
        assert "Listening" in listener.stderr.readline()
        options = ["--mode", "cp16+", "--speed", "M1", "--callsign", "N0CALL", "--rigctld", rig.address]
        cp16("send", "你好", *options)
        listener.send_signal(signal.SIGINT)
        (heard,) = map(json.loads, listener.communicate(timeout=60)[0].splitlines())
    assert (heard["mode"], heard["text"], heard["callsign"]) == ("cp16+", "N0CALL 你好", "N0CALL")
    assert heard["tone_hz"] == pytest.approx(450, abs=2)
    assert [keyed for _, keyed in rig.radio.keyings] == [True, False]
