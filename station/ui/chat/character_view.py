"""A received message, character by character: the pixels, the reading, and the way to correct it."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, QSize, Signal
from PySide6.QtGui import QColor, QIcon
from PySide6.QtWidgets import QDialog, QListView, QListWidget, QListWidgetItem, QWidget

from station.modes.base import Character, Message
from station.modes.correction import CorrectedCharacter
from station.operating.core.events import Received
from station.ui.chat.bubbles import channel
from station.ui.chat.corrector import Corrector, picture_of, reading_of
from station.ui.common.fitting import resize_within_screen
from station.ui.common.formats import clock, dotted, signed
from station.ui.common.i18n import tr
from station.ui.common.message_text import Style, character_format
from station.ui.common.theme import colours
from station.ui.common.widgets import STRETCH, button, column, label, row, show_text

_TILE_PX = 80
_LINE_PX = 21


class CharacterView(QDialog):
    corrected = Signal(int, int, object)
    """The entry's id, the character's index, and the character or None. Answer it with `show_entry`."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Received pixels"))
        self.entry_id: int | None = None
        self._message: Message | None = None
        self._facts = label(role="heading")
        self.findings = label(role="muted")
        self.tiles = QListWidget()
        self.tiles.setObjectName("tiles")
        self.tiles.setViewMode(QListView.ViewMode.IconMode)
        self.tiles.setMovement(QListView.Movement.Static)
        self.tiles.setResizeMode(QListView.ResizeMode.Adjust)
        self.tiles.setIconSize(QSize(_TILE_PX, _TILE_PX))
        self.tiles.currentRowChanged.connect(self._show_chosen)
        self.corrector = Corrector()
        self.corrector.chosen.connect(self._correct)
        about = label(
            tr("Under each picture: the best reading and its probability, then the others."), "muted"
        )
        footer = row(about, STRETCH, button(tr("Close"), self.close))
        body = row(self.tiles, self.corrector, spacing=12)
        self.setLayout(column(self._facts, self.findings, body, footer, margin=14, spacing=8))
        resize_within_screen(self, 880, 430)

    def open_on(self, entry: Received, index: int) -> None:
        self.show_entry(entry)
        self.show()
        self.tiles.setCurrentRow(min(index, self.tiles.count() - 1))
        self.raise_()
        self.corrector.setFocus()

    def show_entry(self, entry: Received) -> None:
        message, chosen = entry.message, self.tiles.currentRow()
        self.entry_id, self._message = entry.id, message
        self._facts.setText(
            dotted(
                entry.callsign,
                clock(entry.utc),
                channel(message.mode, message.tone_hz, message.rf_hz),
                signed(message.snr_db, "dB"),
                tr("mirrored (other sideband)") if message.details.get("mirrored") else "",
                tr("bottom row first") if message.details.get("bottom_first") else "",
            )
        )
        show_text(self.findings, _findings(message.details))
        scrolled = self.tiles.verticalScrollBar().value()
        with QSignalBlocker(self.tiles):
            self.tiles.clear()
            for character in message.characters:
                self.tiles.addItem(_tile(character))
            self.tiles.setCurrentRow(min(chosen, self.tiles.count() - 1))
        self.tiles.verticalScrollBar().setValue(scrolled)
        self._show_chosen()

    def _show_chosen(self) -> None:
        if self._message and (index := self.tiles.currentRow()) >= 0:
            self.corrector.show_character(self._message, index)

    def _correct(self, character: str | None) -> None:
        self.corrected.emit(self.entry_id, self.tiles.currentRow(), character)


def _findings(details: Mapping[str, Any]) -> str:
    """What the decoder measured of the sender. The pictures have been straightened by it."""
    if "spacing_hz" not in details:
        return ""
    fonts = {"standard": tr("standard font"), "other": tr("another font")}
    return dotted(
        tr("tones {spacing} Hz apart", spacing=f"{details['spacing_hz']:.1f}"),
        tr("rows of {length} ms", length=f"{1000 * details['row_s']:.0f}"),
        fonts.get(details["font"], details["font"]),
        tr("slope {slope} Hz/s", slope=f"{details['slope_hz_s']:+.0f}")
        if abs(details["slope_hz_s"]) >= 1
        else "",
        tr("retunes: {count}", count=details["retunes"]) if details["retunes"] else "",
    )


def _tile(character: Character) -> QListWidgetItem:
    if isinstance(character, CorrectedCharacter):
        decoded = character.decoded
        lines = [f"{reading_of(character.text)}  ✓", reading_of(decoded.text, decoded.confidence)]
    else:
        readings = [(character.text, character.confidence), *character.alternatives[:3]]
        lines = [reading_of(*each) for each in readings]
    tile = QListWidgetItem("\n".join(lines))
    picture_px = 0 if character.pixels is None else _TILE_PX
    tile.setSizeHint(QSize(_TILE_PX + 16, picture_px + 20 + _LINE_PX * len(lines)))
    if character.doubtful:
        tile.setForeground(character_format(Style.DOUBTFUL).foreground())
    elif isinstance(character, CorrectedCharacter):
        tile.setForeground(QColor(colours().good))
    if character.pixels is not None:
        icon = QIcon()
        for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
            icon.addPixmap(picture_of(character.pixels, _TILE_PX), mode)
        tile.setIcon(icon)
    return tile
