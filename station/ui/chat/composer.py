"""Writing and sending: the draft, its air time, Send and Stop."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from station.errors import Phrase, StationError
from station.modes.base import MAX_CHARACTERS, FileMode, GlyphMode, PartsMode, Unsendable
from station.modes.registry import ANY_TEXT_MODE, CHECKED_MODE, traits_of
from station.modes.simplified import simplified
from station.operating.contacts import ContactResult
from station.operating.conversation.macros import position_of
from station.operating.core.events import Received, Step
from station.operating.tx.interlocks import KEYING_S, check_length
from station.ui.chat.attachment_draft import AttachmentDraft
from station.ui.chat.draft import Draft, GlyphPreview
from station.ui.chat.macro_bar import MacroBar
from station.ui.chat.progress_strip import ProgressStrip
from station.ui.common.entries import Entry, Remark
from station.ui.common.formats import dotted, span
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import (
    button,
    column,
    label,
    number_box,
    row,
    set_role,
    set_shown,
    show_number,
    show_text,
)

_MOST_MARKED = 200
_POSITION = "{position}"


class Composer(QWidget):
    sent = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._found: list[Unsendable] = []
        self._air_time_s = 0.0
        self._fault: StationError | None = None
        self.draft, self.preview = Draft(), GlyphPreview()
        self.attached = AttachmentDraft(session)
        self.advice = label(role="muted", wrap=True)
        self.simplify = button("", self._simplify, "link")
        self.macros, self.progress = MacroBar(session), ProgressStrip()
        self._make_buttons()
        self.way_out = button(
            tr("Use {mode}", mode=say(traits_of(ANY_TEXT_MODE).title)),
            self._take_way_out,
            "link",
            tr("That mode has every character, and sends a long text in parts"),
        )
        advice = row(self.advice, self.simplify, self.way_out, self.deliver)
        advice.setStretch(0, 1)
        buttons = row(self.stop, self.attach, self.repeats, self.send)
        buttons.setStretch(0, 2)
        buttons.setStretch(3, 3)
        self.setLayout(
            column(
                self.macros,
                self.progress,
                self.attached,
                self.draft,
                self.preview,
                advice,
                buttons,
                spacing=5,
            )
        )
        self.setFocusProxy(self.draft)
        self.draft.replace_text(session.draft)
        self.macros.filled.connect(self._fill)
        self.macros.refused.connect(self._refuse)
        self.draft.textChanged.connect(self._review)
        self.draft.submitted.connect(self._send)
        self.draft.overfilled.connect(self._refuse_paste)
        self.draft.file_pasted.connect(self.attached.attach_pasted)
        self.attached.changed.connect(self._review)
        session.entry_changed.connect(self._take_back_unsent)
        session.settings_changed.connect(self._review)
        session.status_changed.connect(self._show_status)
        self._review()

    def _make_buttons(self) -> None:
        self.stop = button(
            tr("■ Stop (Esc)"), self._session.stop, "danger", tr("Unkey at once and empty the queue")
        )
        self.stop.setObjectName("stop")
        self.attach = button(tr("File…"), self.attached.choose, tip=tr("Or drop or paste a picture here"))
        self.repeats = number_box(1, 1, 1, "", lambda _: self._review())
        self.repeats.setPrefix("× ")
        self.repeats.setToolTip(tr("How many times to send it. Repeats help a weak signal through."))
        self.repeats.setAccessibleName(tr("Repeats"))
        self.send = button(tr("Send"), self._send, "primary")
        self.send.setObjectName("send")
        self.deliver = QCheckBox()
        self.deliver.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.deliver.setToolTip(tr("Repeat the message, with a check, until that station acknowledges it"))
        self.deliver.clicked.connect(self._choose_delivery)

    def reply_to(self, entry: Received) -> None:
        """Makes its sender the partner, in its mode. With an SDR our uplink also moves to its frequency."""
        station = self._session.station
        if self._session.attempt(lambda: station.contacts.reply_to(entry)):
            self._fill(self.draft.toPlainText().strip() or f"{station.conversation.partner.callsign} ")

    def reuse(self, sent_text: str) -> None:
        self._fill(sent_text.removeprefix(f"{self._session.station.settings.operator.callsign} "))

    def insert_position(self) -> None:
        try:
            self.draft.insertPlainText(position_of(self._session.station.settings))
        except StationError as error:
            self._refuse(error)
        self.draft.setFocus()

    def _fill(self, text: str) -> None:
        self.draft.replace_text(text)
        self.draft.setFocus()

    def _refuse(self, error: StationError) -> None:
        self._fault = error
        self._show_status()

    def _take_back_unsent(self, entry: Entry) -> None:
        if isinstance(entry, Remark) and isinstance(entry.notice, ContactResult) and entry.notice.unsent:
            self.draft.replace_text(f"{entry.notice.unsent} {self.draft.toPlainText()}".strip())

    def _choose_delivery(self, is_on: bool) -> None:
        if is_on and not self._session.station.mode.traits.is_checked:
            self._session.change("mode", name=CHECKED_MODE)
        self._review()

    def _text(self) -> str:
        """The draft as it will go out. Raises StationError if it asks for a position that is not set."""
        text = self.draft.toPlainText()
        return (
            text.replace(_POSITION, position_of(self._session.station.settings))
            if _POSITION in text
            else text
        )

    def _is_ready(self) -> bool:
        """A caption must not leave without its picture, which may still be being shrunk."""
        if self.attached.source is not None:
            return self.attached.attachment is not None
        return bool(self.draft.toPlainText().strip())

    def _review(self) -> None:
        station, text = self._session.station, self.draft.toPlainText()
        mode, settings = station.mode, station.settings
        self._session.draft = text
        show_number(self.repeats, self.repeats.value(), (1, settings.safety.max_repeats))
        self._found = mode.unsendable(text) if isinstance(mode, GlyphMode) else []
        self.draft.mark(self._found[:_MOST_MARKED])
        self._air_time_s, self._fault, is_too_long = 0.0, None, False
        try:
            if self._is_ready():
                text, attachment, repeats = self._text(), self.attached.attachment, self.repeats.value()
                key_down_s = station.key_down_s(text, attachment)
                is_too_long = key_down_s + KEYING_S > settings.safety.max_key_down_s and attachment is None
                check_length(key_down_s, repeats, settings.safety)
                self._air_time_s = station.air_time_s(text, repeats, attachment)
        except StationError as error:
            self._fault = error
        if isinstance(mode, GlyphMode):
            self._show_preview(mode, text)
        self.preview.setVisible(isinstance(mode, GlyphMode))
        self.attach.setVisible(isinstance(mode, FileMode))
        if not mode.traits.is_checked or self.attached.source is not None:
            self.deliver.setChecked(False)
        self.draft.setPlaceholderText(
            tr("A sum, such as (1+2)*3") if mode.traits.carries_sums else tr("Message")
        )
        swaps = dict.fromkeys(each.simplified for each in self._found if each.simplified)
        self.simplify.setText(tr("Use {simplified} (F4)", simplified="".join(swaps)[:6]))
        self.simplify.setVisible(bool(swaps))
        self.way_out.setVisible(bool(self._found) or (is_too_long and not isinstance(mode, PartsMode)))
        self._show_status()

    def _show_preview(self, mode: GlyphMode, text: str) -> None:
        try:
            self.preview.show_glyphs(mode.preview(text, self._session.station.settings.operator.callsign))
        except StationError:
            self.preview.show_glyphs(None)

    def _simplify(self) -> None:
        self.draft.replace_text(simplified(self.draft.toPlainText()))

    def _take_way_out(self) -> None:
        """Only changes the mode: nothing goes on the air without Enter."""
        self._session.change("mode", name=ANY_TEXT_MODE)
        self.draft.setFocus()

    def _refuse_paste(self) -> None:
        self._session.tell(
            Phrase("That is too much to paste: a message holds {limit:,} characters.", limit=MAX_CHARACTERS)
        )

    def _send(self) -> None:
        if not self._is_ready():
            return
        try:
            self._hand_over(self._text())
        except StationError as error:
            self._fault = error
        else:
            self.draft.clear()
            self.attached.clear()
            self.sent.emit()
        self._session.refresh()

    def _hand_over(self, text: str) -> None:
        station, attachment = self._session.station, self.attached.attachment
        if attachment:
            station.send(text, self.repeats.value(), attachment=attachment)
        elif station.mode.traits.carries_sums:
            station.calculator.ask(text)
        elif station.contacts.put_in(text):
            return
        elif self.deliver.isChecked():
            station.contacts.deliver(text, station.conversation.partner.callsign)
        else:
            station.send(text, self.repeats.value())

    def _show_status(self) -> None:
        status, station = self._session.status, self._session.station
        progress, partner = status.automatic, station.conversation.partner
        is_text = not station.mode.traits.carries_sums
        in_contact = progress is not None and progress.step is not Step.DELIVERY
        set_shown(self.macros, is_text and progress is None)
        set_shown(self.progress, progress is not None)
        if progress:
            self.progress.show_progress(progress)
        may_deliver = is_text and bool(partner.callsign) and not (partner.doubt or in_contact)
        self.deliver.setChecked(self.deliver.isChecked() and may_deliver)
        self.deliver.setText(tr("Deliver to {call}", call=partner.callsign[:12].replace("&", "&&")))
        set_shown(self.deliver, may_deliver and self.attached.source is None)
        set_shown(self.repeats, is_text and not (in_contact or self.deliver.isChecked()))
        show_text(self.advice, *self._advice())
        set_role(self.stop, "alarm" if status.may_key else "danger")
        if in_contact or self.deliver.isChecked():
            self.send.setText(tr("Put in") if in_contact else tr("Deliver"))
        else:
            self.send.setText(tr("Queue") if status.transmitting else tr("Send"))
        self.send.setEnabled(self._air_time_s > 0 and status.refusal is None)

    def _advice(self) -> tuple[str, str]:
        status = self._session.status
        if self._found:
            characters = " ".join(dict.fromkeys(_named(each.character) for each in self._found[:8]))
            return tr("Not in the font: {characters}", characters=characters), "danger"
        if self._fault is not None:
            return say(self._fault), "danger"
        if status.refusal is not None:
            return say(status.refusal), "warning"
        left = (
            "" if status.pass_left_s is None else tr("{left} left in the pass", left=span(status.pass_left_s))
        )
        if not self._air_time_s:
            return dotted(tr("Enter sends"), left), "muted"
        air = tr("Air time {time}", time=span(self._air_time_s))
        if status.pass_left_s is not None and status.queued_s + self._air_time_s > status.pass_left_s:
            return dotted(air, left, tr("it will not finish in time")), "warning"
        return dotted(air, left), "muted"


def _named(character: str) -> str:
    return character if character.isprintable() else f"U+{ord(character):04X}"
