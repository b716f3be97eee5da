from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import signal

from station.errors import StationError
from station.modes.base import (
    PLACEHOLDER,
    Attachment,
    EchoMatch,
    FileMode,
    ModeOptions,
    SentMessage,
    decode_all,
)
from station.modes.qpsk import waveform
from station.modes.qpsk.mode import QpskMode
from station.modes.qpsk.picture import air_time_s
from station.modes.qpsk.transfer import MAX_FILE_BYTES, Kind, Transfer, parse_file, parse_payload, transfer_of
from tests.support.ssb import QUIET_S, RATE_HZ, through_ssb

MODE = QpskMode(ModeOptions())
FILE = Attachment("数据.bin", np.random.default_rng(0).bytes(4096))
SMALL = Attachment("a.bin", FILE.data[:1000])


def audio_of(attachment, text="N0CALL"):
    return MODE.encode_file(text, attachment, RATE_HZ).samples()


def readings(audio, rate_hz=RATE_HZ, block=2000):
    decoder = MODE.decoder(rate_hz)
    blocks = np.split(audio, range(block, len(audio), block))
    return [message for each in blocks for message in decoder.feed(each)] + decoder.flush()


def finals(audio, rate_hz=RATE_HZ):
    return list(decode_all(MODE.decoder(rate_hz), [audio]))


@pytest.mark.parametrize("rate_hz", [8000, 11025, 44100, 48000])
def test_text_comes_back_from_the_bare_audio(rate_hz):
    sent = MODE.encode(MODE.compose("你好 🛰\nsecond line", "n0call/p"), rate_hz)
    audio = sent.samples()
    assert len(audio) == sent.sample_count and 0.7 < np.abs(audio).max() <= 1
    (heard,) = finals(audio, rate_hz)
    assert (heard.text, heard.details["callsign"]) == ("N0CALL/P 你好 🛰\nsecond line", "N0CALL/P")
    assert not heard.damaged and heard.progress is None and heard.attachment is None
    assert (heard.start_s, heard.end_s) == pytest.approx((0, sent.duration_s), abs=0.02)


def test_a_4_kb_file_is_fast_and_inside_the_filter():
    assert isinstance(MODE, FileMode)
    sent = MODE.encode_file("N0CALL", FILE, RATE_HZ)
    assert 8 * len(FILE.data) / sent.duration_s >= 1300
    assert sent.duration_s == pytest.approx(air_time_s(4096, "N0CALL", name=FILE.name), abs=1e-3)
    frequencies_hz, power = signal.welch(sent.samples(), RATE_HZ, nperseg=1024)
    assert power[(frequencies_hz < 500) | (frequencies_hz > 2500)].sum() < 1e-4 * power.sum()


@pytest.mark.parametrize(
    "path",
    [
        {"snr_db": 3, "offset_hz": -150, "drift_hz_s": 12, "ppm": 200},
        {"snr_db": 3, "offset_hz": 150, "drift_hz_s": -12, "mirrored": True},
        {"snr_db": 8, "gaps_s": [(7.2, 9.2)]},
    ],
)
def test_a_file_arrives_whole_with_rising_progress(path):
    *partial, heard = readings(through_ssb(audio_of(FILE), rng=np.random.default_rng(1), **path))
    assert (heard.attachment, heard.text, heard.progress) == (FILE, "N0CALL 数据.bin", 1)
    assert heard.final and heard.details["mirrored"] == path.get("mirrored", False)
    assert heard.snr_db == pytest.approx(path["snr_db"], abs=1.3)
    assert heard.tone_hz == pytest.approx(540 + path.get("offset_hz", 0), abs=15)
    assert heard.start_s == pytest.approx(QUIET_S, abs=0.02)
    assert len(partial) > 20 and all(not each.final and not each.attachment for each in partial)
    assert {each.id for each in partial} == {heard.id}
    assert (np.diff([each.progress for each in partial]) > 0).all()


def test_dial_moves_in_the_middle_of_every_frame_cost_nothing():
    rng, analytic = np.random.default_rng(2), signal.hilbert(audio_of(SMALL))
    error_hz = np.zeros(len(analytic))
    for start in range(3000, len(analytic), 5500):
        error_hz[start : start + rng.integers(40, 240)] = 300
    audio = (analytic * np.exp(2j * np.pi * np.cumsum(error_hz) / RATE_HZ)).real
    assert [each.attachment for each in finals(through_ssb(audio, 6, rng))] == [SMALL]


def test_a_sound_card_far_off_its_rate_is_followed():
    heard = finals(through_ssb(audio_of(SMALL), 4, np.random.default_rng(6), ppm=-1000))
    assert [each.attachment for each in heard] == [SMALL]


def test_a_late_joiner_learns_the_callsign_and_a_repeat_fills_in_the_rest():
    rng, audio = np.random.default_rng(3), audio_of(SMALL, "N0CALL 看这个")
    late = through_ssb(audio, 10, rng)[5 * RATE_HZ :]
    cut_short = through_ssb(audio[: 4 * RATE_HZ], 10, rng)
    assert finals(cut_short)[0].damaged
    quiet = np.zeros(3 * RATE_HZ, np.float32)
    first, second = [each for each in readings(np.concatenate([late, quiet, cut_short])) if each.final]
    assert first.damaged and first.attachment is None and 0 < first.progress < 1
    assert first.text == f"N0CALL {PLACEHOLDER}"
    assert (second.id, second.text, second.attachment) == (first.id, "N0CALL 看这个", SMALL)
    assert not second.damaged and second.details["repeats"] == 2


def test_a_repeated_file_is_reported_once_and_a_repeated_text_each_time():
    file, text = audio_of(Attachment("", b"")), MODE.encode("N0CALL 73", RATE_HZ).samples()
    heard = finals(np.concatenate([file, file, text, text, np.zeros(3 * RATE_HZ, np.float32), file]))
    assert [each.attachment for each in heard] == [Attachment("", b""), None, None, Attachment("", b"")]
    assert len({each.id for each in heard}) == 4


def test_other_messages_do_not_push_out_an_incomplete_file():
    content = b"\x01\x00\x00a" + bytes(200)
    file = transfer_of(Kind.FILE, "N0CALL", content).payloads(content)
    texts = [transfer_of(Kind.TEXT, "N1CALL", b"%d" % each).payloads(b"%d" % each)[0] for each in range(20)]
    heard = finals(np.concatenate(list(waveform.audio_blocks([file[0], *texts, file[4]], RATE_HZ))))
    assert [each.attachment for each in heard if each.attachment] == [Attachment("a", bytes(200))]


def test_incomplete_text_is_damaged_and_shows_its_gaps():
    audio = MODE.encode("N0CALL " + "星" * 200, RATE_HZ).samples()
    (heard,) = finals(audio[: round(1.5 * RATE_HZ)])
    assert heard.damaged and heard.text == "N0CALL " + "星" * 94 + PLACEHOLDER


@pytest.mark.parametrize("gain", [1e-4, 30])
def test_level_clipping_and_bad_samples_do_not_matter(gain):
    audio = np.clip(gain * MODE.encode("N0CALL level", RATE_HZ).samples(), -1, 1)
    audio[100:103] = np.nan, np.inf, -np.inf
    assert [each.text for each in readings(audio, block=137)] == ["N0CALL level"]


def test_frames_that_lie_give_no_file():
    content = b"\x01\x00\x00a" + bytes(50)
    lies = [
        replace(transfer_of(Kind.FILE, "N0CALL", content), crc=1).payloads(content)[0],
        transfer_of(Kind.FILE, "N0CALL", b"\xff\xff\xffa").payloads(b"\xff\xff\xffa")[0],
        transfer_of(Kind.FILE, "../../x", content).payloads(content)[0],
        Transfer(Kind.FILE, "N0CALL", 0, 80_000).payloads(b"")[0],
    ]
    heard = finals(np.concatenate(list(waveform.audio_blocks(lies, RATE_HZ))))
    assert [(each.damaged, each.attachment) for each in heard] == [(True, None)] * 2


def test_the_parsers_take_any_bytes():
    rng, accepted = np.random.default_rng(4), 0
    valid = transfer_of(Kind.FILE, "N0CALL", FILE.data).payloads(FILE.data)[3]
    for _ in range(3000):
        payload = bytearray(valid)
        payload[rng.integers(16)] = rng.integers(256)
        if parsed := parse_payload(bytes(payload)):
            transfer, index, shard = parsed
            assert index < transfer.frames < 700 and len(shard) == transfer.shard_bytes
            accepted += 1
        content = bytes([rng.integers(8), 0]) + rng.bytes(rng.integers(200))
        if file := parse_file(content):
            assert content.endswith(file[1].data)
    assert 500 < accepted < 2500


def test_what_cannot_be_sent_is_refused():
    with pytest.raises(StationError, match="callsign"):
        MODE.compose("hello")
    with pytest.raises(StationError, match="65,536"):
        audio_of(Attachment("big", bytes(MAX_FILE_BYTES + 1)))
    with pytest.raises(StationError, match="shorter name"):
        audio_of(Attachment("名" * 100, b""))
    with pytest.raises(StationError, match="sample rate"):
        MODE.decoder(4000)


def test_only_our_whole_file_confirms_the_echo():
    ours = Attachment("a", bytes(200))
    sent = SentMessage("N0CALL a", 540, 3.5, attachment=ours)
    partial, whole = readings(audio_of(ours, sent.text))
    assert MODE.match_echo(sent, partial, 0.1) is EchoMatch.LIKELY
    assert MODE.match_echo(sent, whole, 0.1) is EchoMatch.CONFIRMED
    assert MODE.match_echo(sent, whole, 9.0) is EchoMatch.NONE
    assert MODE.match_echo(replace(sent, text="N1CALL a"), partial, 0.1) is EchoMatch.NONE
    assert MODE.match_echo(replace(sent, attachment=SMALL), whole, 0.1) is EchoMatch.NONE
    assert MODE.match_echo(replace(sent, attachment=None), whole, 0.1) is EchoMatch.NONE


def test_noise_and_silence_give_nothing():
    noise = np.random.default_rng(5).normal(0, 0.1, 20 * RATE_HZ).astype(np.float32)
    assert readings(np.pad(noise, 3 * RATE_HZ)) == []


@pytest.mark.parametrize("name", ["ao73.wav", "codec2_vk2tpm_004.wav"])
def test_other_peoples_psk_gives_nothing(reference, name):
    audio, rate_hz = soundfile.read(reference / "air" / name, dtype="float32")
    assert finals(audio[: 20 * rate_hz], rate_hz) == []
