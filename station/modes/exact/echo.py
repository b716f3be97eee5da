"""The echo test of modes that have an error check."""

from station.modes.base import EchoMatch, Message, SentMessage

_EARLY_S = 0.5


def match_echo(sent: SentMessage, heard: Message, lag_s: float) -> EchoMatch:
    return match_frame(sent, heard, lag_s, is_same=heard.text == sent.text)


def match_frame(sent: SentMessage, heard: Message, lag_s: float, *, is_same: bool) -> EchoMatch:
    """A damaged frame that began while we were keyed is most likely ours."""
    if not -_EARLY_S <= lag_s < sent.duration_s:
        return EchoMatch.NONE
    if heard.damaged:
        return EchoMatch.LIKELY
    return EchoMatch.CONFIRMED if is_same else EchoMatch.NONE
