"""The stations heard, one to a row, with those that call at the top."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetrics
from PySide6.QtWidgets import QFrame, QHeaderView, QTreeWidgetItem

from station.modes.contact import with_doubts_marked
from station.operating.conversation.heard import HeardStation
from station.operating.core.events import Received
from station.orbit.location import Location, location_of_grid
from station.ui.common.formats import dotted, signed
from station.ui.common.i18n import tr
from station.ui.common.message_text import visible
from station.ui.common.session import Session
from station.ui.common.theme import colours
from station.ui.common.widgets import STRETCH, button, column, keep_room_for_bar, label, row, set_shown, table

CALLSIGN, ACTION, GRID, DISTANCE, SNR, AGE, MARKS, TEXT = range(8)

_STALE_S = 15 * 60
"""Longer than a pass."""
_LONGEST_TEXT = 60
_PADDING_PX = 12


class HeardList(QFrame):
    """The rows keep their order under the pointer, so that a click cannot meet another station."""

    answered = Signal(Received)
    """The operator wants the sequencer to work its sender."""
    replied = Signal(Received)

    def __init__(self, session: Session, call_cq: Callable[[], object]) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._session = session
        self._rows: list[HeardStation] = []
        self._cells: list[list[tuple[str, str]]] = []
        self._sorted_by = ACTION
        self._shown: tuple[object, ...] = ()
        self.title, self.hint = label(role="heading"), label(role="muted")
        self.hint.setMinimumWidth(1)
        self.call_cq = button(
            tr("Call CQ"), call_cq, "primary", tr("Call, make one contact, and log it (F9)")
        )
        self._may_send = session.status.source != "recording"
        set_shown(self.call_cq, self._may_send)
        self._make_table()
        heading = row(self.title, self.hint, STRETCH, self.call_cq, spacing=10)
        self.setLayout(layout := column(heading, self.table, spacing=2))
        layout.setContentsMargins(10, 6, 10, 6)
        session.status_changed.connect(self._follow)
        self._follow()

    def _make_table(self) -> None:
        headings = tr("Callsign"), tr("Calls"), tr("Grid"), "km", "SNR", tr("Age"), "", tr("Last message")
        self.table = table(tr("Stations heard"), *headings)
        self.table.setMinimumHeight(1)
        self.table.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.setMouseTracking(True)
        keep_room_for_bar(self.table)
        widest = "BG0WWW/P", tr("Answer call"), "OM89", "20,000", "−20 dB", tr("{count} min", count=59)
        width_px = QFontMetrics(self._bold()).horizontalAdvance
        header = self.table.header()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        for index, text in enumerate((*widest, max(tr("new grid"), tr("worked"), key=width_px))):
            header.resizeSection(index, width_px(text) + _PADDING_PX)
        header.setSectionsClickable(True)
        header.sectionClicked.connect(self._sort_by)
        self.table.itemEntered.connect(self._point_at)
        self.table.itemClicked.connect(self._click)
        self.table.itemActivated.connect(self._activate)

    def _station_of(self, item: QTreeWidgetItem) -> HeardStation:
        return self._rows[self.table.indexOfTopLevelItem(item)]

    def _answers(self, item: QTreeWidgetItem, index: int) -> bool:
        return index == ACTION and bool(item.text(ACTION)) and self._may_send

    def _point_at(self, item: QTreeWidgetItem, index: int) -> None:
        shape = Qt.CursorShape
        self.table.viewport().setCursor(
            shape.PointingHandCursor if self._answers(item, index) else shape.ArrowCursor
        )

    def _click(self, item: QTreeWidgetItem, index: int) -> None:
        if self._answers(item, index):
            self.answered.emit(self._station_of(item).last)

    def _activate(self, item: QTreeWidgetItem, index: int) -> None:
        """A double click or Enter only makes it the partner: nothing goes on the air."""
        if self._may_send and not self._answers(item, index):
            self.replied.emit(self._station_of(item).last)

    def answer_chosen(self) -> None:
        """Works the station whose row is selected, or else the first that calls."""
        items = self.table.selectedItems() or self.table.findItems("?*", Qt.MatchFlag.MatchWildcard, ACTION)
        if items:
            self.answered.emit(self._station_of(items[0]).last)

    def _sort_by(self, index: int) -> None:
        self._sorted_by, self._rows = index, []
        self._refresh()

    def _follow(self) -> None:
        status, conversation = self._session.status, self._session.station.conversation
        self.call_cq.setEnabled(status.automatic is None)
        # A newcomer is shown at once. All else changes once a second, which is calmer and cheaper.
        # A recording's clock stops at its end, so there each change counts.
        stations = len(conversation.stations) if self._may_send else conversation.stations
        state = stations, conversation.partner, status.automatic is None, int(status.utc.timestamp())
        if state != self._shown:
            self._shown = state
            self._refresh()

    def _refresh(self) -> None:
        station = self._session.station
        link, utc = station.link, self._session.status.utc
        home = link.path.location if link and link.path else location_of_grid(station.grid)
        chosen = [self._station_of(each).callsign for each in self.table.selectedItems() if self._rows]
        stations = sorted(station.conversation.stations, key=lambda each: self._rank(each, home, utc))
        if self.table.viewport().underMouse():
            places = {each.callsign: index for index, each in enumerate(self._rows)}
            stations.sort(key=lambda each: places.get(each.callsign, len(places)))
        self._rows = stations
        with QSignalBlocker(self.table):
            self._fill([self._cells_of(each, home, utc) for each in stations])
            for index, each in enumerate(stations):
                if item := self.table.topLevelItem(index):
                    item.setSelected(each.callsign in chosen)
        self.title.setText(dotted(tr("Stations heard"), str(len(stations) or "")))
        may_answer = self.call_cq.isEnabled() and self._may_send
        is_called = may_answer and any(cells[ACTION][0] for cells in self._cells)
        hint = tr("One click on Answer makes the contact") if is_called else ""
        room_px = self.call_cq.x() - self.title.geometry().right() - 2 * _PADDING_PX
        self.hint.setText(hint if self.hint.fontMetrics().horizontalAdvance(hint) < room_px else "")

    def _fill(self, rows: list[list[tuple[str, str]]]) -> None:
        """Changes only the cells that differ. Each is a text and its colour."""
        while self.table.topLevelItemCount() > len(rows):
            self.table.takeTopLevelItem(len(rows))
        for place, cells in enumerate(rows):
            item = self.table.topLevelItem(place) or self._new_item()
            before = self._cells[place] if place < len(self._cells) else [None] * len(cells)
            for index, (text, colour) in enumerate(cells):
                if before[index] != (text, colour):
                    item.setText(index, text)
                    item.setForeground(index, QColor(colour))
        self._cells = rows

    def _new_item(self) -> QTreeWidgetItem:
        item = QTreeWidgetItem(self.table)
        item.setFont(ACTION, self._bold())
        return item

    def _bold(self) -> QFont:
        font = self.table.font()
        font.setBold(True)
        return font

    def _rank(self, heard: HeardStation, home: Location | None, utc: datetime) -> tuple[Any, ...]:
        """By default: the partner, those who call us, those who call CQ, and the rest of this pass."""
        station = self._session.station
        keys: dict[int, Callable[[], Any]] = {
            CALLSIGN: str,
            GRID: lambda: (not heard.grid, heard.grid),
            DISTANCE: lambda: -(_distance_km(heard, home) or 0),
            SNR: lambda: -heard.last.message.snr_db,
            AGE: lambda: heard.age_s(utc),
            MARKS: lambda: (
                station.contacts.worked.has_grid(heard.grid),
                station.contacts.worked.has_call(heard.callsign),
            ),
        }
        if self._sorted_by in keys:
            return keys[self._sorted_by](), heard.callsign
        return (
            heard.callsign != station.conversation.partner.callsign,
            not heard.calls(station.settings.operator.callsign, utc),
            not heard.calls_cq(utc),
            heard.age_s(utc) > _STALE_S,
            heard.callsign,
        )

    def _cells_of(self, heard: HeardStation, home: Location | None, utc: datetime) -> list[tuple[str, str]]:
        station, message, palette = self._session.station, heard.last.message, colours()
        ink, worked = palette.muted if heard.age_s(utc) > _STALE_S else palette.text, station.contacts.worked
        is_idle, is_partner = (
            self.call_cq.isEnabled(),
            heard.callsign == station.conversation.partner.callsign,
        )
        action = tr("Answer CQ") if heard.calls_cq(utc) else ""
        if heard.calls(station.settings.operator.callsign, utc) and (is_idle or not is_partner):
            action = tr("Answer call")
        mark = (tr("worked"), palette.muted) if worked.has_call(heard.callsign) else ("", ink)
        distance_km = _distance_km(heard, home)
        text = with_doubts_marked(message.text[:_LONGEST_TEXT], message.confidence).replace("[ ?]", " ")
        return [
            (heard.callsign, palette.accent if is_partner else ink),
            (action, palette.accent if is_idle else palette.muted),
            (heard.grid if "/" in heard.grid else heard.grid[:4], ink),
            ("" if distance_km is None else f"{distance_km:,.0f}", ink),
            (signed(message.snr_db, "dB"), ink),
            (_age(heard.age_s(utc) if message.final else 0), palette.muted),
            mark if worked.has_grid(heard.grid) else (tr("new grid"), palette.good),
            (visible(text.removeprefix(heard.callsign)).strip(), ink),
        ]


def _distance_km(heard: HeardStation, home: Location | None) -> float | None:
    there = location_of_grid(heard.grid)
    return home.distance_km(there) if home and there else None


def _age(age_s: float) -> str:
    """It moves in coarse steps, so that the list does not flicker."""
    if age_s < 10:
        return tr("now")
    if age_s < 60:
        return tr("{count} s", count=int(age_s // 10 * 10))
    if age_s < 3600:
        return tr("{count} min", count=int(age_s // 60))
    return (
        tr("{count} h", count=int(age_s // 3600))
        if age_s < 86_400
        else tr("{count} d", count=int(age_s // 86_400))
    )
