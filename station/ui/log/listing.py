"""What the tabs of the log share: a search box over a table that follows the file."""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from PySide6.QtCore import QSignalBlocker, QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from station.errors import Phrase, StationError
from station.storage.logbook.log import Log
from station.ui.common.widgets import in_background


class _Record(Protocol):
    @property
    def id(self) -> int: ...


Record = TypeVar("Record", bound=_Record)
Result = TypeVar("Result")
Search = Callable[[Log, Callable[[], bool]], list[Record]]
"""Takes the log, and a function that says whether the answer is still wanted."""


class Listing(QWidget, Generic[Record]):
    """All work on the file is done off the window's thread."""

    told = Signal(list, str)
    """Phrases for the operator, and the role in which to show them."""

    def __init__(self, open_log: Callable[[], Log], table: QTreeWidget, hint: str) -> None:
        super().__init__()
        self.table = table
        self.search = QLineEdit(clearButtonEnabled=True, placeholderText=hint)
        self.search.setAccessibleName(hint)
        self.setFocusProxy(self.search)
        self._open_log = open_log
        self._listed: list[Record] = []
        self._asked: object | None = None
        """Stands for the search that is wanted now."""
        self._is_searching = False
        self._revision: object = None
        table.itemSelectionChanged.connect(self._show_chosen)
        self._pause = QTimer(self, singleShot=True, interval=150)
        self._pause.timeout.connect(self.reload)
        self.search.textChanged.connect(lambda: self._pause.start())
        # The station writes to the log on its own thread, some time after it reports a message.
        self._poll = QTimer(self, interval=2000)
        self._poll.timeout.connect(self._follow_file)
        self._poll.start()

    @property
    def chosen(self) -> list[Record]:
        return [self._listed[each.row()] for each in self.table.selectionModel().selectedRows()]

    def showEvent(self, event: QShowEvent) -> None:
        self._follow_file()

    def reload(self) -> None:
        """Searches again, which ends the search before."""
        self._load(None)

    def work(self, task: Callable[[Log], Result], on_result: Callable[[Result], object]) -> None:
        """Does something to the log, and then lists it again."""

        def done(result: Result) -> None:
            on_result(result)
            self.reload()

        self.told.emit([], "")
        open_log = self._open_log
        in_background(self, lambda: task(open_log()), done, self.complain)

    def complain(self, error: StationError) -> None:
        self.tell(error.phrase, role="danger")

    def tell(self, *words: Phrase, role: str = "good") -> None:
        self.told.emit(list(words), role)

    def _search(self) -> Search[Record]:
        """Returns the search that the tab's controls now ask for."""
        raise NotImplementedError

    def _item(self, record: Record) -> QTreeWidgetItem:
        raise NotImplementedError

    def _show_chosen(self) -> None:
        raise NotImplementedError

    def _follow_file(self) -> None:
        if self.isVisible() and not self._is_searching:
            self._load(self._revision)

    def _load(self, listed_revision: object) -> None:
        asked = self._asked = object()
        self._is_searching, search, open_log = True, self._search(), self._open_log

        def is_wanted() -> bool:
            return self._asked is asked

        def find() -> tuple[object, list[Record] | None]:
            revision = (log := open_log()).revision()
            return revision, None if revision == listed_revision else search(log, is_wanted)

        def take(found: tuple[object, list[Record] | None]) -> None:
            if is_wanted():
                self._is_searching, (self._revision, records) = False, found
                self._list(self._listed if records is None else records)

        def fail(error: StationError) -> None:
            if is_wanted():
                self._is_searching, self._revision = False, None
                self.complain(error)

        in_background(self, find, take, fail)

    def _list(self, records: list[Record]) -> None:
        if records != self._listed:
            chosen, bar = {each.id for each in self.chosen}, self.table.verticalScrollBar()
            scrolled, items = bar.value(), [self._item(each) for each in records]
            with QSignalBlocker(self.table):
                self.table.clear()
                self._listed = records
                self.table.addTopLevelItems(items)
                # A new row must not take the choice away from under the pointer.
                kept = [item for item, each in zip(items, records, strict=True) if each.id in chosen]
                if kept:
                    self.table.setCurrentItem(kept[0])
                    bar.setValue(scrolled)
                for item in kept[1:]:
                    item.setSelected(True)
        self._show_chosen()
