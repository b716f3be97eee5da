"""The timeline's passes as a table, which a screen reader can read too."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, QSize, Signal
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from station.operating.planner import ListedPass
from station.ui.common.i18n import tr
from station.ui.tracking import pass_text


class PassTable(QTreeWidget):
    selected = Signal(object)
    followed = Signal(object)
    """Each with a ListedPass."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName(tr("All passes"))
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.show_passes(())
        self.itemSelectionChanged.connect(lambda: self.selected.emit(self._passes[self.currentIndex().row()]))
        self.doubleClicked.connect(lambda index: self.followed.emit(self._passes[index.row()]))

    def sizeHint(self) -> QSize:
        """Low, so that the map gets the room that the timeline does not need."""
        return QSize(600, 100)

    def show_passes(self, passes: Sequence[ListedPass]) -> None:
        highest = tr("Max el. here/there") if passes and passes[0].shared else tr("Max el.")
        self.setHeaderLabels(
            [tr("Satellite"), tr("Starts (local)"), tr("Starts (UTC)"), tr("Lasts"), highest, tr("Azimuth")]
        )
        self._passes, scrolled = passes, self.verticalScrollBar().value()
        with QSignalBlocker(self):
            self.clear()
            self.addTopLevelItems([_item(each) for each in passes])
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)

    def show_selected(self, each: ListedPass | None, scroll: bool) -> None:
        if each and (item := self.topLevelItem(self._passes.index(each))):
            self.setAutoScroll(scroll)
            with QSignalBlocker(self):
                self.setCurrentItem(item)
            self.setAutoScroll(True)


def _item(each: ListedPass) -> QTreeWidgetItem:
    figures = pass_text.length(each), pass_text.elevations(each), each.azimuths()
    return QTreeWidgetItem([each.name, *pass_text.starts(each), *figures])
