"""Colours, type and the one style sheet."""

from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QPalette
from PySide6.QtWidgets import QApplication

ICONS = Path(__file__).with_name("icons")

# Qt's own fallback draws Chinese undersized, so the families are named.
_CHINESE_FAMILIES = (
    "Microsoft YaHei UI",
    "PingFang SC",
    "Noto Sans CJK SC",
    "Source Han Sans SC",
    "WenQuanYi Micro Hei",
)


@dataclass(frozen=True)
class Colours:
    text: str
    muted: str
    backdrop: str
    surface: str
    raised: str
    line: str
    accent: str
    good: str
    warning: str
    danger: str
    on_strong: str
    """Text on a filled accent or danger."""
    accent_wash: str
    good_wash: str
    warning_wash: str
    danger_wash: str


LIGHT = Colours(
    text="#1b2430",
    muted="#586474",
    backdrop="#e9edf2",
    surface="#ffffff",
    raised="#f0f3f7",
    line="#d3dae3",
    accent="#1560c9",
    good="#12703c",
    warning="#8f5300",
    danger="#c0242b",
    on_strong="#ffffff",
    accent_wash="#e0ecfd",
    good_wash="#dff3e6",
    warning_wash="#fdf0d5",
    danger_wash="#fde5e5",
)
DARK = Colours(
    text="#e6ebf2",
    muted="#9ba8b9",
    backdrop="#0f141b",
    surface="#19212b",
    raised="#252f3d",
    line="#344153",
    accent="#6aaeff",
    good="#5cd08f",
    warning="#f2b84b",
    danger="#ff8080",
    on_strong="#0f141b",
    accent_wash="#1c3452",
    good_wash="#17392c",
    warning_wash="#3d3118",
    danger_wash="#462228",
)

_colours = LIGHT


def colours() -> Colours:
    return _colours


def apply_theme(application: QApplication, choice: str) -> None:
    """`choice` is `light`, `dark` or `system`."""
    global _colours
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    _colours = DARK if choice == "dark" or (choice == "system" and system_is_dark) else LIGHT
    template = Template(Path(__file__).with_name("style.qss").read_text(encoding="utf-8"))
    sheet = template.substitute(asdict(_colours), icons=ICONS.as_posix())
    if sheet == application.styleSheet():
        return
    if not application.styleSheet():
        application.setStyle("Fusion")
        application.setFont(_font(application.font()))
    application.setPalette(_palette(_colours))
    application.setStyleSheet(sheet)


def _font(system: QFont) -> QFont:
    font = QFont(system)
    font.setFamilies([*filter(QFontDatabase.hasFamily, _CHINESE_FAMILIES), system.family()])
    font.setPixelSize(13)
    return font


def _palette(chosen: Colours) -> QPalette:
    palette = QPalette(QColor(chosen.raised), QColor(chosen.surface))
    role = QPalette.ColorRole
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), chosen.text),
        ((role.Base, role.ToolTipBase), chosen.surface),
        ((role.AlternateBase,), chosen.raised),
        ((role.PlaceholderText,), chosen.muted),
        ((role.Highlight, role.Link, role.Accent), chosen.accent),
        ((role.HighlightedText,), chosen.on_strong),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(chosen.muted))
    return palette
