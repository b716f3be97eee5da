"""One message in the chat: ours on the right, everyone else's on the left."""

from dataclasses import replace

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QBoxLayout, QFrame, QWidget

from station.modes.base import PLACEHOLDER, Character, Message
from station.modes.contact import names, said_in, sender_in, stated_beside
from station.modes.registry import short_title, traits_of
from station.operating.contacts import ContactResult
from station.operating.core.events import Notice, Outgoing, Received, SendState, Severity
from station.ui.chat.attachment_view import AttachmentView
from station.ui.common.formats import clock, dotted, signed, span
from station.ui.common.i18n import say, tr
from station.ui.common.message_text import MessageText, Piece, Style
from station.ui.common.widgets import STRETCH, button, column, label, row, set_role, show_text

_PADDING_PX = 11
_GAP_PX = 8


def channel(mode: str, tone_hz: float, rf_hz: float | None) -> str:
    """Returns where a message was: its radio frequency if known, or else its pitch if that can vary."""
    if rf_hz is not None:
        return f"{rf_hz / 1e6:.4f} MHz"
    return f"{tone_hz:.0f} Hz" if traits_of(mode).is_found_anywhere else ""


def _when(entry: Outgoing | Received) -> str:
    """One that comes from the log may be of another day."""
    return f"{entry.utc:%m-%d %H:%M}" if entry.id < 0 else clock(entry.utc)


class Bubble(QFrame):
    def __init__(self, *links: QWidget) -> None:
        super().__init__()
        self.words = MessageText()
        self.state = label()
        self.mode = label(role="muted")
        self.facts = label(role="muted")
        self.reason = label(role="danger", wrap=True)
        self.file = AttachmentView()
        self._text = ""
        self._limit_px = 0
        self._marks, self._rest = row(self.state, self.mode, STRETCH), row(self.facts, STRETCH, *links)
        self._footer = row(self._marks, self._rest)
        self._footer.setStretch(1, 1)
        layout = column(self.words, self.file, self.reason, self._footer, spacing=2)
        layout.setContentsMargins(_PADDING_PX, 7, _PADDING_PX, 5)
        self.setLayout(layout)
        self.reason.hide()
        self.file.hide()
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction(tr("Copy"), lambda: QGuiApplication.clipboard().setText(self._text))

    def limit_width(self, width_px: int) -> None:
        self.words.limit_width(width_px - 2 * _PADDING_PX)
        self.file.limit_width(width_px - 2 * _PADDING_PX)
        self.reason.setFixedWidth(width_px - 2 * _PADDING_PX)
        self._limit_px = width_px - 2 * _PADDING_PX
        self._fit_footer()

    def _fit_footer(self) -> None:
        """Puts the marks and the mode on a line of their own if one line is too short."""
        self.ensurePolished()
        width_px = self._marks.sizeHint().width() + _GAP_PX + self._rest.sizeHint().width()
        fits, way = width_px <= self._limit_px, QBoxLayout.Direction
        self._footer.setDirection(way.LeftToRight if fits else way.TopToBottom)
        self._footer.setSpacing(_GAP_PX if fits else 0)


class RemarkBubble(Bubble):
    log_wanted = Signal()

    def __init__(self, notice: Notice) -> None:
        self.open_log = button(tr("Open the log"), lambda: self.log_wanted.emit(), "link")
        super().__init__(self.open_log)
        self.open_log.setHidden(not (isinstance(notice, ContactResult) and notice.contact))
        self._text = say(notice.words)
        self.words.show_pieces([(self._text, Style.PLAIN)])
        self.state.hide()
        self.mode.hide()
        self.facts.hide()
        set_role(self, "bubble-confirmed" if notice.severity is Severity.INFO else "bubble-stopped")


class SentBubble(Bubble):
    cancelled = Signal(int)
    reused = Signal(str)

    def __init__(self, entry: Outgoing, rf_hz: float | None) -> None:
        self.cancel = button(tr("Cancel"), lambda: self.cancelled.emit(entry.id), "link")
        self.again = button(tr("Again"), lambda: self.reused.emit(entry.text), "link")
        self.again.setToolTip(tr("Put this text back in the message box"))
        super().__init__(self.cancel, self.again)
        self.show_entry(entry, rf_hz)

    def show_entry(self, entry: Outgoing, rf_hz: float | None) -> None:
        self._text, self.ended = entry.text, entry.state.ended
        pieces = [(each, _sent_style(entry, index)) for index, each in enumerate(entry.text)]
        self.words.show_pieces(pieces or _resend_request())
        if entry.attachment:
            is_on_air = entry.state is SendState.ON_AIR
            self.file.show_file(
                entry.attachment, entry.characters_sent / len(entry.text) if is_on_air else None
            )
        words, role, look = _sent_state(entry)
        show_text(self.state, words, role)
        set_role(self, f"bubble-{look}")
        place, simulated = (
            channel(entry.mode, entry.tone_hz, rf_hz),
            tr("simulated") if entry.simulated else "",
        )
        self.facts.setText(dotted(_when(entry), place, _sent_detail(entry), simulated))
        self.mode.setText(say(short_title(entry.mode)))
        show_text(self.reason, say(entry.reason) if entry.reason else "")
        self.cancel.setVisible(not entry.state.ended)
        self.again.setVisible(
            entry.state.ended
            and bool(entry.text)
            and not (entry.reply or entry.attachment or entry.simulated)
        )
        self._fit_footer()


def _resend_request() -> list[Piece]:
    """The calculator's empty frame."""
    return [(tr("(resend request)"), Style.UNSENT)]


def _sent_style(entry: Outgoing, index: int) -> Style:
    if entry.state is SendState.SENT or index < entry.characters_sent:
        return Style.PLAIN
    leaving = entry.state is SendState.ON_AIR and index == entry.characters_sent
    return Style.LEAVING if leaving else Style.UNSENT


def _sent_state(entry: Outgoing) -> tuple[str, str, str]:
    """The words, their role, and the bubble's look."""
    if entry.state is SendState.SENT and entry.echo:
        return tr("✓ Heard back"), "good", "confirmed"
    progress = {"done": entry.characters_sent, "total": len(entry.text)}
    on_air = tr("On air") if entry.attachment else tr("On air {done}/{total}", **progress)
    return {
        SendState.QUEUED: (tr("Queued"), "muted", "queued"),
        SendState.ON_AIR: (on_air, "danger", "on-air"),
        SendState.SENT: (tr("Sent"), "muted", "sent"),
        SendState.STOPPED: (tr("Stopped"), "warning", "stopped"),
        SendState.FAILED: (tr("Failed"), "danger", "failed"),
    }[entry.state]


def _sent_detail(entry: Outgoing) -> str:
    if entry.state is SendState.QUEUED:
        return span(entry.duration_s * entry.repeats)
    if entry.state is SendState.ON_AIR and entry.repeats > 1:
        return tr("repeat {repeat}/{repeats}", repeat=entry.repeat, repeats=entry.repeats)
    return signed(entry.echo.snr_db, "dB") if entry.echo else ""


class ReceivedBubble(Bubble):
    inspected = Signal(int, int)
    """The message's id, and the index of a character."""
    answered = Signal(Received)
    replied = Signal(Received)
    acknowledged = Signal(Received)
    save_wanted = Signal(object)

    def __init__(self, entry: Received, own_callsign: str, may_reply: bool) -> None:
        self.reply = button(tr("Reply"), lambda: self.replied.emit(self._entry), "link", tr("Type an answer"))
        self.answer = button(tr("Answer"), lambda: self.answered.emit(self._entry), "action")
        self.answer.setToolTip(tr("Make the whole contact, and log it"))
        self.acknowledge = button(tr("Acknowledge"), lambda: self.acknowledged.emit(self._entry), "action")
        self.pixels = button(tr("Pixels"), lambda: self.inspected.emit(entry.id, 0), "link")
        self.pixels.setToolTip(tr("Each character as it was received, with other readings"))
        self.save = button(tr("Save…"), lambda: self.save_wanted.emit(self.file.attachment), "link")
        super().__init__(self.pixels, self.save, self.reply, self.answer, self.acknowledge)
        self._own_callsign, self._may_reply = own_callsign, may_reply
        if traits_of(entry.message.mode).paints_glyphs or not entry.message.verified:
            self.words.setCursor(Qt.CursorShape.PointingHandCursor)
            self.words.clicked.connect(lambda index: self.inspected.emit(entry.id, index))
        self.show_entry(entry)

    def show_entry(self, entry: Received) -> None:
        # The parts that are still to come are no damage.
        message = entry.message if entry.message.final else replace(entry.message, damaged=False)
        self._entry, self._text = entry, message.text
        pieces = _received_pieces(message)
        if message.details.get("resend"):
            pieces = _resend_request()
        elif not message.final and message.text == PLACEHOLDER:
            # A burst can be read only once all of it has come.
            pieces = [("…", Style.UNSENT)]
        elif not message.final:
            pieces.append((" …", Style.UNSENT))
        self.words.show_pieces(pieces)
        self.file.show_file(message.attachment, message.progress)
        self.save.setVisible(message.attachment is not None)
        words, role, tip = _received_state(message)
        show_text(self.state, dotted(words, tr("repeat") if entry.is_repeat else ""), role)
        self.state.setToolTip(tip)
        self.mode.setText(say(short_title(message.mode)))
        place = channel(message.mode, message.tone_hz, message.rf_hz)
        self.facts.setText(dotted(stated_beside(message), _when(entry), place, signed(message.snr_db, "dB")))
        self.pixels.setVisible(traits_of(message.mode).paints_glyphs)
        self.reply.setVisible(self._may_reply and bool(sender_in(message).callsign) and not message.damaged)
        self._offer_actions(entry)
        look = "failed" if message.damaged else "for-us" if names(message, self._own_callsign) else "received"
        set_role(self, f"bubble-{look}")
        self._fit_footer()

    def _offer_actions(self, entry: Received) -> None:
        """Shows the buttons that transmit, on a message that asks for what they send."""
        said = said_in(entry.message, (self._own_callsign,))
        may_send = self._may_reply and said.sender.is_sure and not entry.is_recalled
        self.answer.setVisible(may_send and said.is_cq)
        is_asked = said.wants_ack and said.addressee == self._own_callsign and entry.message.final
        self.acknowledge.setVisible(may_send and is_asked)


def _received_state(message: Message) -> tuple[str, str, str]:
    """Returns the words, their role and their tool tip."""
    if message.verified:
        return tr("✓ Verified"), "good", tr("A check proves that this is the text sent, but not who sent it.")
    details = message.details
    marks = dotted(
        tr("Damaged") if message.damaged else "",
        tr("Cut") if message.cut else "",
        tr("{heard} of {count} parts", heard=details["parts_heard"], count=details["parts"])
        if "parts" in details
        else "",
    )
    tip = tr("Reception broke off, so a part may be missing.") if message.cut else ""
    return marks, "danger" if message.damaged else "warning", tip


def _received_pieces(message: Message) -> list[Piece]:
    """Returns each character with the style that shows its doubt or damage."""
    callsign = sender_in(message).sure_callsign
    callsign = callsign if message.text.startswith(callsign) else ""

    def style(index: int, character: Character) -> Style:
        if message.damaged:
            return Style.DAMAGED
        if character.doubtful:
            return Style.DOUBTFUL
        return Style.CALLSIGN if index < len(callsign) else Style.PLAIN

    return [(each.text, style(index, each)) for index, each in enumerate(message.characters)]
