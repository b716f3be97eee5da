"""Writing and sending: macros, the draft, its air time, Send and Stop."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from station.errors import Phrase, StationError
from station.modes.base import MAX_CHARACTERS, FileMode, GlyphMode, PartsMode, Unsendable
from station.modes.contact import names, sender_in
from station.modes.registry import ANY_TEXT_MODE, MODE_NAMES, traits_of
from station.modes.simplified import simplified
from station.operating.conversation.macros import fill_macro
from station.operating.core.events import Received
from station.operating.mode import settings_to_answer
from station.operating.tx.interlocks import KEYING_S, check_length
from station.ui.chat.attachment_draft import AttachmentDraft
from station.ui.chat.draft import Draft, GlyphPreview
from station.ui.common.conversation import Entry, Partner
from station.ui.common.formats import dotted, span
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import (
    STRETCH,
    button,
    column,
    label,
    number_box,
    row,
    set_role,
    show_number,
    show_text,
)

_MOST_MARKED = 200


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
        self._make_macros()
        self._make_buttons()
        self.way_out = button(
            tr("Use {mode}", mode=say(traits_of(ANY_TEXT_MODE).title)),
            self._take_way_out,
            "link",
            tr("That mode has every character, and sends a long text in parts"),
        )
        advice = row(self.advice, self.simplify, self.way_out)
        advice.setStretch(0, 1)
        buttons = row(self.stop, self.attach, self.repeats, self.send)
        buttons.setStretch(0, 2)
        buttons.setStretch(3, 3)
        self.setLayout(
            column(self.macros, self.attached, self.draft, self.preview, advice, buttons, spacing=5)
        )
        self.setFocusProxy(self.draft)
        self.draft.replace_text(session.conversation.draft)
        self._set_partner(session.conversation.partner)
        self.their_call.textChanged.connect(self._take_typed_partner)
        self.draft.textChanged.connect(self._review)
        self.draft.submitted.connect(self._send)
        self.draft.overfilled.connect(self._refuse_paste)
        self.draft.file_pasted.connect(self.attached.attach_pasted)
        self.attached.changed.connect(self._review)
        session.entry_changed.connect(self._notice_caller)
        session.entry_withdrawn.connect(self._notice_caller)
        session.settings_changed.connect(self._review)
        session.status_changed.connect(self._show_status)
        self._review()

    def _make_macros(self) -> None:
        self.their_call = QLineEdit(maxLength=20, placeholderText=tr("Their callsign"))
        self.their_call.setAccessibleName(tr("Their callsign"))
        self.cq = button("CQ", lambda: self.use_macro("macro_cq"), tip="F1")
        self.report = button(tr("Report"), lambda: self.use_macro("macro_report"), tip="F2")
        self.farewell = button("73", lambda: self.use_macro("macro_73"), tip="F3")
        self.their_call.setFixedWidth(118)
        self.macros = QWidget()
        to = label(tr("To"), "muted")
        self.doubt = label(role="warning", wrap=True)
        buttons = row(self.cq, self.report, self.farewell, STRETCH, to, self.their_call)
        self.macros.setLayout(column(buttons, self.doubt, spacing=3))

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

    def use_macro(self, name: str) -> None:
        """Only fills the draft: nothing goes on the air without Enter."""
        settings, their_call = self._session.station.settings, self.their_call.text().strip().upper()
        heard = [each.message for each in self._session.entries.values() if isinstance(each, Received)]
        theirs = (each for each in reversed(heard) if their_call and sender_in(each).callsign == their_call)
        snr_db = next((each.snr_db for each in theirs), None)
        try:
            self.draft.replace_text(
                " ".join(fill_macro(getattr(settings.window, name), settings, their_call, snr_db).split())
            )
        except StationError as error:
            self._fault = error
            self._show_status()
        self.draft.setFocus()

    def answer(self, entry: Received) -> None:
        """Chooses their mode. With an SDR it also moves our uplink to their frequency."""
        partner, session, tone_hz = Partner.sender_of(entry), self._session, self._session.place_hz(entry)
        if entry.message.mode in MODE_NAMES:
            session.change("mode", **settings_to_answer(entry.message))
        if session.status.passband and session.station.mode.traits.is_found_anywhere and tone_hz is not None:
            session.attempt(lambda: session.station.move_channel_to(tone_hz))
        self._set_partner(partner)
        if not self.draft.toPlainText().strip():
            self.draft.replace_text(f"{partner.callsign} ")
        self.draft.setFocus()

    def reuse(self, sent_text: str) -> None:
        self.draft.replace_text(
            sent_text.removeprefix(f"{self._session.station.settings.operator.callsign} ")
        )
        self.draft.setFocus()

    def _notice_caller(self, entry: Entry) -> None:
        """Makes the first station that surely calls us the partner.

        After that only the operator changes it, or a new reading of the message that it came from.
        """
        if not (isinstance(entry, Received) and entry.message.final):
            return
        partner, ours = self._session.conversation.partner, self._session.station.settings.operator.callsign
        if entry.id == partner.source_id:
            self._set_partner(Partner.sender_of(entry))
        elif entry.callsign and not entry.message.damaged:
            is_first_call = not partner.callsign and names(entry.message, ours)
            if is_first_call or (partner.doubt and entry.callsign == partner.callsign):
                self._set_partner(Partner.sender_of(entry))

    def _take_typed_partner(self, text: str) -> None:
        if text != self._session.conversation.partner.callsign:
            self._set_partner(Partner(text))

    def _set_partner(self, partner: Partner) -> None:
        self._session.conversation.partner = partner
        if self.their_call.text() != partner.callsign:
            self.their_call.setText(partner.callsign)
        advice = tr("{callsign} is doubtful. Check it under Pixels, or ask again.", callsign=partner.doubt)
        show_text(self.doubt, advice if partner.doubt else "")

    def _is_ready(self) -> bool:
        """A caption must not leave without its picture, which may still be being shrunk."""
        if self.attached.source is not None:
            return self.attached.attachment is not None
        return bool(self.draft.toPlainText().strip())

    def _review(self) -> None:
        station, text = self._session.station, self.draft.toPlainText()
        mode, settings = station.mode, station.settings
        self._session.conversation.draft = text
        show_number(self.repeats, self.repeats.value(), (1, settings.safety.max_repeats))
        self._found = mode.unsendable(text) if isinstance(mode, GlyphMode) else []
        self.draft.mark(self._found[:_MOST_MARKED])
        self._air_time_s, self._fault, is_too_long = 0.0, None, False
        try:
            if self._is_ready():
                attachment, repeats = self.attached.attachment, self.repeats.value()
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
        self.macros.setVisible(not mode.traits.carries_sums)
        self.repeats.setVisible(not mode.traits.carries_sums)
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
        station, text = self._session.station, self.draft.toPlainText()
        if not self._is_ready():
            return
        try:
            if station.mode.traits.carries_sums and not self.attached.attachment:
                station.calculator.ask(text)
            else:
                station.send(text, self.repeats.value(), attachment=self.attached.attachment)
        except StationError as error:
            self._fault = error
        else:
            self.draft.clear()
            self.attached.clear()
            self.sent.emit()
        self._session.refresh()

    def _show_status(self) -> None:
        status = self._session.status
        show_text(self.advice, *self._advice())
        set_role(self.stop, "alarm" if status.transmitting or status.queued_s > 0 else "danger")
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
