"""One character's pixels, with the readings to choose from and a box in which to type another."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QFrame, QGridLayout, QLineEdit

from station.errors import StationError
from station.modes.base import PLACEHOLDER, Message
from station.modes.correction import CorrectedCharacter, checked_character, is_correctable
from station.ui.common.i18n import say, tr
from station.ui.common.message_text import visible
from station.ui.common.pictures import waterfall_image
from station.ui.common.widgets import STRETCH, button, column, label, row, set_shown, show_text

_PICTURE_PX = 112
_WIDTH_PX = 236
_CANDIDATES = 4


class Corrector(QFrame):
    chosen = Signal(object)
    """The character that it should be, or None for the decoder's reading again."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setFixedWidth(_WIDTH_PX)
        self._readings: list[str] = []
        self.picture = label()
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.candidates = [button("", partial(self._choose, each), "tool") for each in range(_CANDIDATES)]
        choices = QGridLayout()
        for index, each in enumerate(self.candidates):
            each.setStyleSheet("font-size: 16px")
            choices.addWidget(each, *divmod(index, 2))
        self.typed = QLineEdit(placeholderText=tr("Another character"))
        self.typed.setAccessibleName(tr("Another character"))
        self.typed.returnPressed.connect(self._take_typed)
        self.use = button(tr("Use"), self._take_typed)
        self.undo = button(tr("Undo"), partial(self.chosen.emit, None), "link")
        self.note = label(role="muted", wrap=True)
        foot = row(self.note, self.undo)
        foot.setStretch(0, 1)
        self.setLayout(column(self.picture, choices, row(self.typed, self.use), foot, STRETCH, margin=10))
        self.setFocusProxy(self.typed)

    def show_character(self, message: Message, index: int) -> None:
        character, may_correct = message.characters[index], is_correctable(message)
        decoded = character.decoded if isinstance(character, CorrectedCharacter) else character
        set_shown(self.picture, decoded.pixels is not None)
        if decoded.pixels is not None:
            self.picture.setPixmap(picture_of(decoded.pixels, _PICTURE_PX))
        readings = [(decoded.text, decoded.confidence), *decoded.alternatives]
        readings = [each for each in readings if may_correct and each[0] not in ("", PLACEHOLDER)]
        self._readings = [text for text, _ in readings]
        for place, candidate in enumerate(self.candidates):
            set_shown(candidate, place < len(readings))
            if place < len(readings):
                # A button takes one ampersand for the mark of a shortcut.
                candidate.setText(reading_of(*readings[place]).replace("&", "&&"))
        self.typed.setEnabled(may_correct)
        self.use.setEnabled(may_correct)
        set_shown(self.undo, character is not decoded and may_correct)
        if character is not decoded:
            note = tr(
                "Corrected to {new}. Decoded as {old}.",
                new=reading_of(character.text),
                old=reading_of(decoded.text),
            )
        elif message.verified:
            note = tr("A check has proved this text.")
        elif not message.final:
            note = tr("You can correct it once the message has ended.")
        else:
            note = tr("Choose the right character, or type it.")
        show_text(self.note, note, "muted" if character is decoded else "good")

    def _choose(self, place: int) -> None:
        self.chosen.emit(self._readings[place])

    def _take_typed(self) -> None:
        try:
            character = checked_character(self.typed.text().strip() or self.typed.text())
        except StationError as error:
            show_text(self.note, say(error), "danger")
            return
        self.typed.clear()
        self.chosen.emit(character)


def reading_of(text: str, chance: float | None = None) -> str:
    """Returns a character so that even a space can be seen, with its probability if given."""
    shown = visible(text).replace(" ", "␣")
    if chance is None:
        return shown
    return f"{shown}  {'<1%' if chance < 0.01 else '>99%' if chance > 0.99 else f'{chance:.0%}'}"


def picture_of(pixels: NDArray[np.uint8], size_px: int) -> QPixmap:
    # Twice the size, so that it stays sharp on a high-density screen.
    image = waterfall_image(pixels).scaled(
        2 * size_px, 2 * size_px, mode=Qt.TransformationMode.FastTransformation
    )
    image.setDevicePixelRatio(2)
    return QPixmap.fromImage(image)
