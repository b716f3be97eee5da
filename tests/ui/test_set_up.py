import time

import pytest
from PySide6.QtWidgets import QApplication

from station.errors import StationError
from station.orbit.location import parse_location
from station.orbit.synthetic import orbit_over
from station.storage.element_store import import_elements
from station.storage.settings.file import load_settings, save_settings, settings_path
from station.storage.settings.sections import OperatorSettings, Settings, TrackingSettings
from station.ui.common.i18n import language, set_language
from station.ui.common.theme import DARK, colours
from tests.support.hamlib import Ic9100Daemon

pytestmark = pytest.mark.usefixtures("no_sound")


def choose(box, value):
    box.setCurrentIndex(box.findData(value))
    box.activated.emit(box.currentIndex())


@pytest.fixture
def live(operator):
    save_settings(Settings(OperatorSettings("N0CALL", "OM89")))
    operator.go(operator.window.go_live)
    operator.wait(lambda: not operator.window.session.status.starting)
    return operator


def test_first_run_sets_up_and_tests_the_radio(operator):
    dialog = operator.go(operator.window.go_live).dialog("settings")
    editors = dialog.form.editors
    operator.focus(dialog)
    operator.bot.keyClicks(QApplication.focusWidget(), "n0call")
    editors["operator.location"].setText("Beijing")
    operator.press("Return")
    assert "not a position" in dialog.problem.text() and dialog.tabs.currentIndex() == 0
    editors["operator.location"].setText("om89")
    operator.click(dialog.proceed)
    operator.wait(lambda: editors["audio.input_device"].count() == 2)
    choose(editors["audio.input_device"], "USB Audio CODEC")
    operator.click(dialog.proceed)
    page = dialog.tabs.currentWidget()
    with Ic9100Daemon() as rig:
        choose(editors["radio.control"], "start")
        models = editors["radio.model"]
        operator.wait(lambda: models.count() > 200)
        assert (
            models.currentText() == "Icom IC-9100"
            and models.itemData(models.findText("Yaesu FT-817")) == 1020
        )
        choose(editors["radio.control"], "connect")
        editors["radio.rigctld"].setText(rig.address)
        for test, words in ((page.test_cat, "The radio answers"), (page.test_ptt, "keyed and unkeyed")):
            assert not rig.radio.keyings or test is page.test_ptt
            operator.click(test)
            operator.wait(test.isEnabled)
            assert words in page.finding.text()
        assert any(keyed for _, keyed in rig.radio.keyings) and not rig.radio.keyed
        operator.click(dialog.proceed)
        operator.wait(lambda: operator.central.header.radio.text() == "Radio idle")
        assert operator.central.header.callsign.text() == "N0CALL"
        operator.window.close()
    saved = load_settings()
    assert (saved.operator.callsign, saved.radio.rigctld) == ("N0CALL", rig.address)
    assert saved.audio.input_device == "USB Audio CODEC"


def test_first_run_leads_into_the_demo_and_comes_back_in_the_language_chosen_there(operator):
    dialog = operator.go(operator.window.go_live).dialog("settings")
    operator.go(lambda: operator.click(dialog.demo))
    assert operator.station.status.source == "simulated" and not operator.dialog()
    operator.window.session.change("window", language="zh")
    operator.wait(lambda: load_settings().window.language == "zh")
    operator.go(lambda: operator.central.header.leave.click())
    assert operator.dialog("settings").windowTitle() == "欢迎使用 CP16"


def test_settings_keep_comments_and_an_absent_card_and_refuse_a_wrong_value(operator, tmp_path):
    settings_path().parent.mkdir(parents=True, exist_ok=True)
    settings_path().write_text('[audio]\n# my own note\ninput_device = "Unplugged card"\n')
    operator.go(operator.window.go_live)
    assert not operator.dialog()
    operator.click(operator.central.header.set_up)
    dialog = operator.dialog("settings")
    operator.wait(lambda: dialog.form.editors["audio.input_device"].count() == 3)
    dialog.form.editors["safety.max_repeats"].setValue(9)
    dialog.form.editors["mode.font"].setText(str(tmp_path / "no font"))
    operator.click(dialog.proceed)
    assert "no font" in dialog.problem.text() and operator.station.settings.safety.max_repeats == 5
    dialog.form.editors["mode.font"].clear()
    operator.click(dialog.proceed)
    operator.wait(lambda: operator.central.composer.repeats.maximum() == 9)
    operator.window.close()
    assert load_settings().safety.max_repeats == 9 and load_settings().audio.input_device == "Unplugged card"
    assert "# my own note" in settings_path().read_text()


def test_a_faulty_settings_file_is_named_and_kept(operator):
    settings_path().parent.mkdir(parents=True, exist_ok=True)
    settings_path().write_text('[operator]\ncalsign = "N0CALL"\n')
    operator.go(operator.window.go_live)
    assert "calsign" in operator.notices() and not operator.dialog()
    operator.central.waterfall.channel.setValue(1500)
    operator.window.close()
    assert settings_path().read_text() == '[operator]\ncalsign = "N0CALL"\n'


def test_elements_are_fetched_on_request_and_the_pass_appears(live, monkeypatch):
    def offline(_now_s):
        raise StationError("Cannot download.")

    def online(_now_s):

        elements = orbit_over(parse_location("OM89"), time.time() + 1800, name="RS-44", number=44909)
        return import_elements([elements]), ()

    panel = live.central.pass_panel
    assert "Click Get elements" in live.notices() and panel.renew.text() == "Get elements"
    monkeypatch.setattr("station.storage.celestrak.update_elements", offline)
    live.click(panel.renew)
    live.wait(lambda: "Cannot download." in live.notices())
    monkeypatch.setattr("station.storage.celestrak.update_elements", online)
    live.click(panel.renew)
    live.wait(lambda: panel.passes.topLevelItemCount() and panel.dials[0].text().startswith("435."))
    assert panel.event_name.text() == "Rises in (AOS)" and panel.countdown.text().startswith("2")
    assert "below the horizon" in live.central.composer.advice.text()


def test_a_wrong_file_of_elements_or_satellites_is_named(live, tmp_path):
    (tmp_path / "wrong.txt").write_text("shopping list")
    for command, words in (
        (live.window.commands.import_elements, "holds no orbital elements"),
        (live.window.commands.import_satellites, "no linear transponder"),
    ):
        command()
        live.choose_file(tmp_path / "wrong.txt")
        live.wait(lambda words=words: words in live.notices())


def test_choosing_the_bench_opens_its_panel(live):
    choose(live.central.pass_panel.chooser, "bench")
    assert live.dialog("bench") and live.station.settings.tracking == TrackingSettings("bench")
    live.go(live.window.go_to_demo)
    assert not live.dialog("bench")


def test_language_and_theme_change_in_the_middle_of_a_message(demo):
    demo.send("一")
    demo.write("草稿")
    demo.let_pass(2)
    demo.window.session.change("window", language="zh", theme="dark")
    demo.let_pass(1)
    demo.focus(demo.window)
    assert colours() == DARK and demo.central.composer.draft.toPlainText() == "草稿"
    assert demo.sent()[0].state.text() == "发射中 1/8"
    demo.press("Escape")
    demo.let_pass(1)
    assert demo.sent()[0].state.text() == "已停止"


@pytest.mark.parametrize("tag", ["en", "zh"])
def test_everything_fits_a_small_screen_and_is_reached_by_tab(demo, tag):
    demo.window.session.change("window", language=tag)
    demo.send("一")
    demo.central.waterfall.toggle_recording()
    demo.let_pass(2)
    demo.focus(demo.window)
    least = demo.window.minimumSizeHint()
    # What a title bar and a task bar leave of 1366×768.
    assert least.width() <= 1366 and least.height() <= 690
    reached = set()
    for _ in range(50):
        demo.press("Tab")
        reached.add(QApplication.focusWidget())
    central = demo.central
    assert reached >= {
        central.composer.stop,
        central.composer.draft,
        central.mode,
        central.pass_panel.chooser,
    }
    assert reached >= {
        central.waterfall.view,
        central.waterfall.level,
        central.waterfall.tune,
        demo.sent()[0].cancel,
    }


@pytest.mark.parametrize(
    ("system", "chosen"), [(["zh-Hans-CN", "en"], "zh"), (["de-DE", "en-GB", "zh"], "en"), (["fr"], "en")]
)
def test_the_system_language_is_followed(system, chosen):
    set_language("system", system)
    followed = language()
    set_language("en")
    assert followed == chosen
