"""Warnings above the waterfall. They never take the keyboard, so they cannot interrupt a pass."""

from PySide6.QtWidgets import QFrame, QWidget

from station.operating.core.events import Notice, Severity
from station.ui.common.i18n import say, tr
from station.ui.common.session import Session
from station.ui.common.widgets import button, column, frame, label, row, set_shown

_MOST_SHOWN = 3
_ROLES = {Severity.ALARM: "notice-danger", Severity.WARNING: "notice-warning", Severity.INFO: "notice-info"}


class Notices(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._column = column(spacing=4)
        self.setLayout(self._column)
        self.banners: dict[str, QFrame] = {}
        session.status_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        # Alarms first; the sort is stable, so news stays ahead of standing problems.
        notices = sorted(self._session.notices(), key=lambda each: each.severity is not Severity.ALARM)
        wanted = dict(list({say(each.words): each for each in notices}.items())[:_MOST_SHOWN])
        if list(wanted) != list(self.banners):
            for banner in self.banners.values():
                banner.hide()
                banner.deleteLater()
            self.banners = {text: self._banner(text, notice) for text, notice in wanted.items()}
            for banner in self.banners.values():
                self._column.addWidget(banner)
        set_shown(self, bool(wanted))

    def _banner(self, text: str, notice: Notice) -> QFrame:
        words = label(text, "heading" if notice.severity is Severity.ALARM else "", wrap=True)
        layout = row(words)
        layout.setStretch(0, 1)
        layout.setContentsMargins(10, 5, 6, 5)
        if self._session.may_dismiss(notice):
            layout.addWidget(button(tr("Dismiss"), lambda: self._session.dismiss(notice), "link"))
        return frame(_ROLES[notice.severity], layout)
