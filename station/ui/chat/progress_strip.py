"""What the sequencer, or a delivery, is doing. It takes the place of the macros meanwhile."""

from PySide6.QtWidgets import QFrame

from station.operating.core.events import Phase, Progress, Step
from station.ui.common.formats import dotted
from station.ui.common.i18n import tr
from station.ui.common.message_text import visible
from station.ui.common.widgets import STRETCH, column, label, row, set_role, show_text

_LONGEST_SENTENCE = 60


class ProgressStrip(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "notice-info")
        self.title, self.doing, self.sentence = label(role="heading"), label(), label(role="muted", wrap=True)
        self._steps = {Step.CQ: label("CQ"), Step.REPORT: label(tr("Report")), Step.FAREWELL: label("73")}
        heading = row(self.title, STRETCH, *self._steps.values(), spacing=3)
        self.setLayout(layout := column(heading, self.doing, self.sentence, spacing=1))
        layout.setContentsMargins(10, 4, 6, 4)
        for each in (self.title, self.doing, self.sentence):
            # A long callsign or sentence must not widen the window.
            each.setMinimumWidth(1)

    def show_progress(self, progress: Progress) -> None:
        self.title.setText(_title(progress))
        tries = tr("try {tries} of {most}", tries=progress.tries, most=progress.most_tries)
        self.doing.setText(dotted(_doing(progress.phase), tries if progress.tries > 1 else ""))
        sentence = visible(progress.sentence[:_LONGEST_SENTENCE])
        show_text(self.sentence, sentence and tr("Goes with the next message: {text}", text=sentence))
        order = list(self._steps)
        for step, pill in self._steps.items():
            pill.setHidden(progress.step not in order)
            is_done = progress.step in order and order.index(step) < order.index(progress.step)
            set_role(pill, "pill-now" if step is progress.step else "pill-good" if is_done else "pill-muted")


def _title(progress: Progress) -> str:
    if progress.step is Step.DELIVERY:
        return tr("Delivering to {call}", call=progress.partner)
    return tr("Contact with {call}", call=progress.partner) if progress.partner else tr("Calling CQ")


def _doing(phase: Phase) -> str:
    if phase is Phase.HELD:
        return tr("Waiting for a clear channel")
    return tr("Sending") if phase in (Phase.DUE, Phase.SENDING) else tr("Listening for the answer")
