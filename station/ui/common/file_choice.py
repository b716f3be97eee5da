"""Asking for a file without blocking the window, so that Stop stays within reach."""

import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QMimeData, Qt
from PySide6.QtWidgets import QFileDialog, QWidget

from station.operating.core.events import Status
from station.paths import home


def recordings_folder() -> Path:
    return home() / "recordings"


def stamped_name(status: Status, suffix: str) -> str:
    satellite = re.sub(r"[^\w-]+", "-", status.satellite or "cp16")
    simulated = "-simulated" if status.source == "simulated" else ""
    return f"{satellite}-{status.utc:%Y%m%d-%H%M%S}{simulated}.{suffix}"


def dropped_path(data: QMimeData) -> Path | None:
    """The first local file in a drop or paste."""
    return next((Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()), None)


def choose_to_open(
    parent: QWidget, title: str, on_chosen: Callable[[Path], object], folder: Path | None = None
) -> None:
    dialog = _dialog(parent, title, on_chosen)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    if folder is not None and folder.is_dir():
        dialog.setDirectory(str(folder))
    dialog.show()


def choose_to_save(parent: QWidget, title: str, name: str, on_chosen: Callable[[Path], object]) -> None:
    dialog = _dialog(parent, title, on_chosen)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(Path(name).suffix)
    dialog.selectFile(name)
    dialog.show()


def _dialog(parent: QWidget, title: str, on_chosen: Callable[[Path], object]) -> QFileDialog:
    dialog = QFileDialog(parent, title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: on_chosen(Path(name)))
    return dialog
