"""`qpsk`, behind the interfaces that the station uses."""

from typing import ClassVar

from station.errors import Phrase, StationError
from station.modes.base import (
    Attachment,
    Decoder,
    EchoMatch,
    Message,
    ModeOptions,
    ModeTraits,
    SentMessage,
    Transmission,
)
from station.modes.callsign import sender_of
from station.modes.exact import echo, payload
from station.modes.qpsk import waveform
from station.modes.qpsk.decoder import QpskDecoder
from station.modes.qpsk.transfer import Kind, file_label, transfer_of


class QpskMode:
    name: ClassVar[str] = "qpsk"
    traits: ClassVar[ModeTraits] = ModeTraits(
        Phrase("qpsk · pictures and files"),
        "PSK",
        is_checked=True,
        purpose=Phrase(
            "For pictures, files and long text. "
            "It is fast, but needs a strong signal and this program at both ends."
        ),
    )
    band_hz = waveform.BAND_HZ

    def __init__(self, options: ModeOptions) -> None:
        """It has no options: the signal fills the radio's filter."""

    def compose(self, text: str, callsign: str = "") -> str:
        composed = payload.compose_text(text, callsign)
        _split(composed)
        return composed

    def encode(self, text: str, rate_hz: int) -> Transmission:
        callsign, words = _split(text)
        return _transmission(text, Kind.TEXT, callsign, words.encode(), rate_hz)

    def encode_file(self, text: str, attachment: Attachment, rate_hz: int) -> Transmission:
        """`text` is the callsign, alone or followed by a space and a caption."""
        callsign, caption = _split(text)
        content = file_label(attachment.name, caption, len(attachment.data)) + attachment.data
        return _transmission(text, Kind.FILE, callsign, content, rate_hz)

    def decoder(self, rate_hz: int) -> Decoder:
        return QpskDecoder(rate_hz)

    @staticmethod
    def match_echo(sent: SentMessage, heard: Message, lag_s: float) -> EchoMatch:
        """Every frame names its sender, so even a part of a message tells whose it is."""
        is_ours = heard.details.get("callsign") == sender_of(sent.text)
        if not is_ours or echo.match_frame(sent, heard, lag_s, is_same=True) is EchoMatch.NONE:
            return EchoMatch.NONE
        if heard.damaged or not heard.final:
            return EchoMatch.LIKELY
        if sent.attachment and heard.attachment:
            is_same = heard.attachment.data == sent.attachment.data
        else:
            is_same = heard.attachment == sent.attachment and heard.text == sent.text
        return EchoMatch.CONFIRMED if is_same else EchoMatch.NONE


def _split(text: str) -> tuple[str, str]:
    callsign = sender_of(text)
    if not callsign:
        raise StationError(
            "Every qpsk frame carries a callsign. Enter yours in the settings, or give --callsign."
        )
    payload.to_bytes(text)
    return callsign, text[len(callsign) + 1 :]


def _transmission(text: str, kind: Kind, callsign: str, content: bytes, rate_hz: int) -> Transmission:
    waveform.require_rate(rate_hz)
    transfer = transfer_of(kind, callsign, content)
    sample_count = round(waveform.duration_s(transfer.frames) * rate_hz)
    duration_s = sample_count / rate_hz
    between_frames_s = (waveform.LEAD_S + index * waveform.FRAME_S for index in range(1, transfer.frames))
    return Transmission(
        text,
        rate_hz,
        sample_count,
        # No character is sent apart from the rest, so they only mark the progress of the whole.
        tuple(duration_s * ((index + 1) / len(text)) for index in range(len(text))),
        lambda: waveform.audio_blocks(transfer.payloads(content), rate_hz),
        (0.0, *between_frames_s, duration_s),
    )
