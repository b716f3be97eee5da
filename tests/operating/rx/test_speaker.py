"""Received sound never goes to a card that may feed the transmitter."""

import pytest

from station.errors import StationError
from station.operating.rx.speaker import open_speaker, speaker_refusal
from station.storage.settings.file import save_settings, settings_path
from station.storage.settings.values import settings_from

CODEC = "USB Audio CODEC: - (hw:2,0)"
NAMED = {"audio": {"output_device": CODEC}}
RECEIVE_ONLY = {"radio": {"receive_only": True}}
SET_UP = [
    NAMED,
    {"operator": {"callsign": "N0CALL"}},
    {"radio": {"control": "connect"}},
    {"audio": {"input_device": CODEC}},
    {"sdr": {"address": "rtl_tcp://127.0.0.1:1234"}},
]


@pytest.mark.parametrize("values", SET_UP)
@pytest.mark.parametrize("name", ["", "default", "Pulse", "pipewire", "Microsoft Sound Mapper - Output"])
def test_the_default_card_is_refused_wherever_there_may_be_a_transmitter(name, values):
    assert "default sound card" in str(speaker_refusal(name, settings_from(values)))
    assert speaker_refusal(name, settings_from({**values, **RECEIVE_ONLY})) is None


@pytest.mark.parametrize("radio", [{}, RECEIVE_ONLY])
@pytest.mark.parametrize("name", [CODEC, "codec", "USB Audio CODEC: - (hw:1,0)"])
def test_the_transmitters_card_is_refused_under_any_name_that_would_open_it(name, radio):
    assert "transmitter's" in str(speaker_refusal(name, settings_from({**NAMED, **radio})))
    assert speaker_refusal(CODEC, settings_from({"audio": {"output_device": name}, **radio}))


@pytest.mark.parametrize("values", [{}, *SET_UP])
def test_another_card_is_allowed(values):
    assert speaker_refusal("HDA Intel PCH: ALC892 Analog (hw:0,0)", settings_from(values)) is None


def test_a_fresh_install_has_sound_on_the_default_card():
    assert speaker_refusal("", settings_from({"window": {"language": "zh"}})) is None


def test_a_name_from_the_command_line_is_refused_too():
    save_settings(settings_from({**NAMED, "sdr": {"monitor_device": "Headphones"}}))
    with pytest.raises(StationError, match="transmitter's"):
        open_speaker("USB Audio")


def test_settings_that_cannot_be_read_do_not_pass_for_a_fresh_install():
    save_settings(settings_from(NAMED))
    settings_path().write_bytes(settings_path().read_bytes() + b"[[[")
    with pytest.raises(StationError, match=r"settings\.toml"):
        open_speaker(None)
