"""Putting the chosen language and theme into force."""

from PySide6.QtCore import QLibraryInfo, QLocale, QTranslator
from PySide6.QtWidgets import QApplication

from station.storage.settings.sections import WindowSettings
from station.ui.common.i18n import language, set_language, tr
from station.ui.common.theme import apply_theme


def languages() -> dict[str, str]:
    return {"system": tr("As the system"), "en": "English", "zh": "简体中文"}


def themes() -> dict[str, str]:
    return {"system": tr("As the system"), "light": tr("Light"), "dark": tr("Dark")}


def apply_looks(looks: WindowSettings) -> None:
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    set_language(looks.language, QLocale.system().uiLanguages())
    apply_theme(application, looks.theme)
    # Qt's own words: the file dialog, and the menus of text boxes.
    translator = application.findChild(QTranslator) or QTranslator(application)
    application.removeTranslator(translator)
    folder = QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath)
    if language() == "zh" and translator.load("qtbase_zh_CN", folder):
        application.installTranslator(translator)
