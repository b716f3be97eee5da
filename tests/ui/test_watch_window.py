from PySide6.QtCore import Qt

from station.ui.opening import Opened
from station.ui.watch import pass_list
from tests.support.night import DUSK_S, GRAZING, Call, night_station, pass_of

LATER = GRAZING[2]


def rows(table):
    items = map(table.topLevelItem, range(table.topLevelItemCount()))
    return [[each.text(column) for column in range(table.columnCount())] for each in items]


def test_a_watch_is_set_up_kept_and_looked_at_in_the_morning(operator, monkeypatch):
    _, los_s = pass_of(LATER)
    call = Call(LATER, DUSK_S + los_s - 24, "K1AB", "SOS <b>", "burst")
    station = night_station(0, [call], heard_modes=["burst"])
    station.start, station.backend.source = lambda: None, "live"
    operator.go(lambda: operator.window.open(lambda: Opened(station)))
    operator.window.commands.show_watch()
    dialog = operator.dialog("watch")
    operator.wait(lambda: dialog.satellites.count() == 3)
    for name in ("JO-97", "AO-73", "TO-108"):
        (item,) = dialog.satellites.findItems(name, Qt.MatchFlag.MatchExactly)
        item.setCheckState(Qt.CheckState.Unchecked if name == "AO-73" else Qt.CheckState.Checked)
    dialog.satellites.setCurrentItem(item)
    operator.click(dialog.up)
    operator.click(dialog.up)
    operator.wait(lambda: [each[0] for each in rows(dialog.stints)[:2]] == ["JO-97", "TO-108"])
    dialog.form.editors["watch.record"].click()
    operator.click(dialog.switch)
    operator.let_pass(1)
    assert (
        station.settings.watch.satellites == ("TO-108", "JO-97") and dialog.switch.text() == "End the watch"
    )
    assert "rests until JO-97 rises" in operator.notices()
    operator.window.go_to_demo()
    assert "End the watch first" in operator.notices()

    station.backend.sleep(los_s - 30, steady_clock_runs=True)
    operator.let_pass(32)
    operator.window.commands.show_passes_heard()
    morning = operator.dialog("passes heard")
    operator.wait(lambda: morning.passes.topLevelItemCount() == 2)
    heard, slept = rows(morning.passes)
    assert heard[0] == "TO-108" and heard[4:] == ["1", "Call for help · Something was missed", "K1AB"]
    assert "K1AB SOS <b>" in morning.words.toPlainText() and morning.picture.image.width() == 512
    morning.passes.setCurrentItem(morning.passes.topLevelItem(1))
    assert slept[0] == "JO-97" and "the computer slept" in morning.words.toPlainText()
    assert morning.picture.image is None and not morning.recording.isEnabled()

    morning.passes.setCurrentItem(morning.passes.topLevelItem(0))
    start, commands = pass_list.start_piped, []
    monkeypatch.setattr(
        pass_list, "start_piped", lambda each: commands.append(each) or start([each[0], "-V"])
    )
    operator.click(morning.recording)
    assert commands[0][-2] == "window" and commands[0][-1].endswith(".wav") and station.status.watch
    operator.click(dialog.switch)
    operator.go(lambda: operator.click(morning.recording))
    operator.wait(lambda: any("SOS" in text for text in operator.received()))
