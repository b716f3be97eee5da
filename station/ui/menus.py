"""The menu bar. It also carries every keyboard shortcut but Esc."""

from collections.abc import Callable, Mapping

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar

from station.ui.central_widget import CentralWidget
from station.ui.commands import Commands
from station.ui.common.i18n import tr
from station.ui.common.looks import languages, themes
from station.ui.common.session import Session


def menu_bar(
    session: Session, commands: Commands, central: CentralWidget, quit_program: Callable[[], object]
) -> QMenuBar:
    bar = QMenuBar()
    station_menu = bar.addMenu(tr("&Station"))
    _station_menu(station_menu, session, commands, central)
    _add(station_menu, tr("Quit"), quit_program, "Ctrl+Q")
    _message_menu(bar.addMenu(tr("&Message")), session, central)
    _satellite_menu(bar.addMenu(tr("Sa&tellite")), session, commands, central)
    _view_menu(bar.addMenu(tr("&View")), session, central)
    help_menu = bar.addMenu(tr("&Help"))
    _add(help_menu, tr("Manual"), commands.show_manual, "Shift+F1")
    _add(help_menu, tr("Save a report…"), commands.show_report)
    _add(help_menu, tr("About CP16"), commands.show_about)
    return bar


def _station_menu(menu: QMenu, session: Session, commands: Commands, central: CentralWidget) -> None:
    source = session.status.source
    _add(menu, tr("Settings…"), commands.show_settings, "Ctrl+,")
    menu.addSeparator()
    _add(menu, tr("Go to my station"), commands.switch.go_live, enabled=source != "live")
    in_demo, has_sdr = source == "simulated", session.status.sdr is not None
    demo = tr("Restart the demo") if in_demo and not has_sdr else tr("Try the demo")
    sdr_demo = tr("Restart the SDR demo") if in_demo and has_sdr else tr("Try the SDR demo")
    _add(menu, demo, commands.switch.go_to_demo)
    _add(menu, sdr_demo, lambda: commands.switch.go_to_demo(sdr=True))
    _add(menu, tr("Open a recording…"), commands.open_recording, "Ctrl+O")
    _add(menu, tr("Television…"), commands.show_television)
    menu.addSeparator()
    _add(
        menu,
        tr("Start or stop recording"),
        central.waterfall.toggle_recording,
        "Ctrl+R",
        source != "recording",
    )
    _add(menu, tr("Save the waterfall…"), central.waterfall.ask_to_save, "Ctrl+S")
    _add(menu, tr("Contacts"), central.show_log, "Ctrl+L")
    _add(menu, tr("Export ADIF…"), lambda: central.show_log().contacts.ask_to_export())
    menu.addSeparator()


def _message_menu(menu: QMenu, session: Session, central: CentralWidget) -> None:
    can_send = session.status.source != "recording"
    _add(menu, tr("Write"), central.composer.setFocus, "Ctrl+M", can_send)
    _add(menu, tr("Call CQ"), central.heard.call_cq.click, "F9", can_send)
    _add(menu, tr("Answer the chosen station"), central.heard.answer_chosen, "Ctrl+Shift+A", can_send)
    menu.addSeparator()
    _add(menu, tr("Insert my position"), central.composer.insert_position, "F7", can_send)
    for title, macro, keys in (
        ("CQ", central.composer.macros.cq, "F1"),
        (tr("Report"), central.composer.macros.report, "F2"),
        ("73", central.composer.macros.farewell, "F3"),
        (tr("Use simplified characters"), central.composer.simplify, "F4"),
        (tr("Tune"), central.waterfall.tune, "Ctrl+T"),
    ):
        _add(menu, title, macro.click, keys, can_send)
    _add(menu, f"{tr('Stop')}\tEsc", session.stop, enabled=can_send)
    menu.addSeparator()
    _add(menu, tr("Search the log"), lambda: central.show_log("messages"), "Ctrl+F")


def _satellite_menu(menu: QMenu, session: Session, commands: Commands, central: CentralWidget) -> None:
    is_live, has_sky = session.status.source == "live", session.status.source != "recording"
    _add(menu, tr("All passes…"), central.pass_panel.show_planner, "Ctrl+P", has_sky)
    _add(menu, tr("Keep watch…"), commands.show_watch, enabled=has_sky)
    _add(menu, tr("Passes heard…"), commands.show_passes_heard)
    menu.addSeparator()
    _add(menu, tr("Update elements from CelesTrak"), commands.update_elements, enabled=is_live)
    _add(menu, tr("Import elements…"), commands.import_elements, enabled=is_live)
    _add(menu, tr("Import satellites…"), commands.import_satellites, enabled=is_live)
    menu.addSeparator()
    _add(menu, tr("Bench satellite…"), commands.show_bench, enabled=has_sky)


def _view_menu(menu: QMenu, session: Session, central: CentralWidget) -> None:
    waterfall = central.waterfall
    _add(menu, tr("Zoom in"), waterfall.zoom_in.click).setShortcuts(
        [QKeySequence("Ctrl++"), QKeySequence("Ctrl+=")]
    )
    _add(menu, tr("Zoom out"), waterfall.zoom_out.click, "Ctrl+-")
    _add(menu, tr("Flip"), waterfall.flip.click, "F5")
    _add(menu, tr("Mirror"), waterfall.mirror.click, "F6")
    menu.addSeparator()
    # In both languages, for whoever finds the window in the one they cannot read.
    _add_choices(menu.addMenu("Language / 语言"), session, "language", languages())
    _add_choices(menu.addMenu(tr("Theme")), session, "theme", themes())


def _add_choices(menu: QMenu, session: Session, key: str, choices: Mapping[str, str]) -> None:
    group = QActionGroup(menu)
    for value, title in choices.items():
        action = group.addAction(menu.addAction(title))
        action.triggered.connect(lambda _on, value=value: session.change("window", **{key: value}))
        action.setCheckable(True)
        action.setChecked(value == getattr(session.station.settings.window, key))


def _add(
    menu: QMenu, title: str, work: Callable[[], object], keys: str = "", enabled: bool = True
) -> QAction:
    action = menu.addAction(title)
    action.triggered.connect(lambda: work())
    action.setShortcut(QKeySequence(keys))
    action.setEnabled(enabled)
    return action
