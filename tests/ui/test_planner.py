import threading
import time
from dataclasses import replace

import icalendar
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from station.errors import Phrase
from station.operating import planner
from station.operating.core.events import Received
from station.operating.core.watch_status import Stint, WatchStatus
from station.orbit.location import parse_location
from station.orbit.synthetic import orbit_over
from station.orbit.times import DAY_S, to_datetime
from station.storage.element_store import import_elements
from station.storage.logbook.entry import LogEntry
from station.storage.settings.file import save_settings
from station.storage.settings.sections import OperatorSettings, Settings
from station.ui.common.theme import colours
from station.ui.tracking.map_painter import Kind


def store(name, number, peaks_in_s):
    import_elements([orbit_over(parse_location("OM89"), time.time() + peaks_in_s, name=name, number=number)])


@pytest.fixture
def live(operator, no_sound):
    save_settings(Settings(OperatorSettings("N0CALL", "OM89")))
    operator.go(operator.window.go_live)
    operator.wait(lambda: not operator.window.session.status.starting)
    return operator


def opened_planner(operator):
    operator.click(operator.central.pass_panel.all_passes)
    dialog = operator.dialog("planner")
    operator.wait(lambda: dialog.plan.passes)
    return dialog


def click_pass(operator, dialog, each):
    operator.click(dialog.timeline.viewport(), pos=dialog.timeline.bar_of(each).center().toPoint())


def test_a_pass_is_chosen_on_the_timeline_and_followed(live, monkeypatch):
    threads = []
    find = planner.find_passes
    monkeypatch.setattr(
        planner, "find_passes", lambda *given: threads.append(threading.current_thread()) or find(*given)
    )
    store("RS-44", 44909, 3600)
    store("FO-29", 24278, 1800)
    panel, dialog = live.central.pass_panel, opened_planner(live)
    assert [dialog.list.topLevelItem(index).text(0) for index in (0, 1)] == ["FO-29", "RS-44"]
    assert "lack of elements: AO-7 mode B" in dialog.remark.text()
    assert threads and threading.main_thread() not in threads
    later = [each for each in dialog.plan.passes if each.name == "FO-29"][1]
    click_pass(live, dialog, later)
    assert dialog.details.name.text() == "FO-29" and panel.chooser.currentData() == "RS-44"
    assert f"{to_datetime(round(later.start_s)):%H:%M:%S}" in dialog.details.facts.text()
    live.click(dialog.details.follow)
    live.wait(lambda: dialog.details.follow.text() == "Following" and panel.chooser.currentData() == "FO-29")
    live.wait(
        lambda: (
            dialog.details.wait.text() == f"in {panel.countdown.text()}"
            and panel.passes.currentIndex().row() == 1
        )
    )
    panel.passes.setCurrentItem(panel.passes.topLevelItem(0))
    live.wait(lambda: dialog.details.follow.text() == "Follow")
    panel.show_planner()
    assert live.window.findChildren(type(dialog)) == [dialog]


def test_a_pass_beyond_the_next_day_is_shown_and_not_an_earlier_one(live):
    store("RS-44", 44909, 1800)
    live.station.reload_sky()
    live.wait(lambda: live.window.session.status.passes)
    panel, dialog = live.central.pass_panel, opened_planner(live)
    dialog.days.setCurrentIndex(1)
    live.wait(lambda: dialog.plan.passes[-1].start_s > time.time() + 2 * DAY_S)
    last = dialog.plan.passes[-1]
    dialog.list.setCurrentItem(dialog.list.topLevelItem(len(dialog.plan.passes) - 2))
    live.bot.keyClick(dialog.timeline, Qt.Key.Key_Right)
    assert dialog.timeline.viewport().rect().contains(dialog.timeline.bar_of(last).center().toPoint())
    live.bot.keyClick(dialog.timeline, Qt.Key.Key_Return)
    assert panel.followed.shown().aos.timestamp() == pytest.approx(last.start_s, abs=1)
    assert int(panel.countdown.text().split(":")[0]) >= 48


def test_a_friends_passes_are_listed_copied_and_exported(live, tmp_path):
    store("RS-44", 44909, 1800)
    dialog = opened_planner(live)
    ours = len(dialog.plan.passes)
    dialog.friend.setEditText("N1CALL")
    live.wait(lambda: "No grid square has been heard" in dialog.understood.text())
    assert len(dialog.plan.passes) == ours and not dialog.copy.isVisible()
    dialog.friend.setEditText("N1CALL PM95")
    live.wait(lambda: dialog.plan.friend)
    live.click(dialog.copy)
    line, first = QApplication.clipboard().text(), dialog.selected.shared
    assert "N0CALL (OM89)" in line and f"{first.their_max_elevation_deg:.0f}° at N1CALL (PM95)" in line
    for asker, count in ((dialog.export, len(dialog.plan.passes)), (dialog.details.save, 1)):
        live.click(asker)
        live.choose_file(tmp_path / "passes.ics")
        events = icalendar.Calendar.from_ical((tmp_path / "passes.ics").read_bytes()).walk("VEVENT")
        assert len(events) == count and events[0]["DESCRIPTION"] == line
    live.click(dialog.export)
    live.choose_file(tmp_path)
    assert "Cannot write" in dialog.remark.text()


def test_the_timeline_underlines_what_the_watch_has_chosen(live):
    store("AO-7", 7530, 1800)
    dialog, session = opened_planner(live), live.window.session
    session.timer.stop()
    first, bar = dialog.plan.passes[0], dialog.timeline.bar_of(dialog.plan.passes[0])
    below = QPoint(int(bar.center().x()), round(bar.bottom()) + 1)

    def colour_below(watch):
        session.status = replace(session.status, watch=watch)
        dialog.select(None)
        picture = dialog.timeline.viewport().grab().toImage()
        return picture.pixelColor(below * picture.devicePixelRatio()).name()

    stint = Stint("AO-7 mode A", first.found, first.start_s, first.end_s)
    assert (
        colour_below(None) != colour_below(WatchStatus((stint,), Phrase(""), False, False)) == colours().text
    )


def test_a_click_on_the_map_chooses_a_satellite_but_not_while_sending(live, monkeypatch):
    store("RS-44", 44909, 1800)
    store("FO-29", 24278, 3000)
    panel = live.central.pass_panel
    panel.views.setCurrentWidget(panel.map)

    def click_satellite(name):
        live.wait(lambda: (Kind.SATELLITE, name) in markers(panel.map))
        place = markers(panel.map)[Kind.SATELLITE, name]
        live.click(panel.map, pos=panel.map.projection.point_of(place).toPoint())

    click_satellite("FO-29")
    live.wait(lambda: panel.chooser.currentData() == "FO-29" and (Kind.CHOSEN, "FO-29") in markers(panel.map))
    with monkeypatch.context() as sending:
        sending.setattr(type(live.station), "sending", True)
        click_satellite("RS-44")
    assert "Stop sending" in live.notices() and live.station.settings.tracking.satellite == "FO-29"


def markers(world_map):
    return {
        (each.kind, each.name): each.place
        for each in (*world_map.scene.satellites, *world_map.scene.stations)
    }


def test_the_demo_has_the_map_with_the_stations_heard_and_their_shared_passes(demo):
    panel = demo.central.pass_panel
    for number, text in enumerate(("N1CALL CQ PM01", "N2CALL N0CALL OL72", "N3CALL 你好")):
        message = LogEntry(0, "received", text, callsign=text[:6], id=number).message()
        demo.station.conversation.hear(Received(number, demo.station.status.utc, text[:6], message))
    panel.views.setCurrentWidget(panel.map)
    demo.wait(lambda: panel.map.scene.chosen)
    shown = markers(panel.map)
    below = shown.pop((Kind.CHOSEN, "DEMO-SAT"))
    assert {key: place.grid[:4] for key, place in shown.items()} == {
        (Kind.OURS, "N0CALL"): "OM89",
        (Kind.HEARD, "N1CALL"): "PM01",
        (Kind.PARTNER, "N2CALL"): "OL72",
    }
    assert below.distance_km(shown[Kind.OURS, "N0CALL"]) < demo.station.status.range_km
    assert panel.map.projection.view.span_deg < 90
    dialog = opened_planner(demo)
    dialog.friend.setCurrentIndex(dialog.friend.findText("N1CALL"))
    demo.wait(lambda: "N1CALL (PM01)" in dialog.invitation.text())
    assert dialog.details.wait.text() == "Up now" and dialog.friend.count() == 2


def test_with_no_elements_they_are_offered_and_the_list_follows(live):
    panel, session = live.central.pass_panel, live.window.session
    live.wait(panel.offer.isVisible)
    assert panel.renew.isVisible() and panel.import_file.isVisible() and not panel.sky.isVisible()
    panel.show_planner()
    dialog = live.dialog("planner")
    live.wait(lambda: "no elements for any" in dialog.remark.text())
    store("RS-44", 44909, 1800)
    live.station.reload_sky()
    session.satellites_changed.emit()
    live.wait(lambda: dialog.plan.passes and panel.sky.isVisible() and not panel.offer.isVisible())


def test_a_notice_comes_before_the_satellite_rises(live, monkeypatch):
    monkeypatch.setattr(planner, "REMINDERS_S", (1800.0,))
    store("RS-44", 44909, 1800)
    live.station.reload_sky()
    live.wait(lambda: "RS-44 rises in about" in live.notices())
