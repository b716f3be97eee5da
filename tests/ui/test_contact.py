from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QApplication

from station.modes.base import Character, Message
from station.modes.contact import names
from station.operating.core.events import Received
from station.sim.demo import Caller
from station.storage.settings.file import save_settings
from station.storage.settings.sections import (
    AudioSettings,
    OperatorSettings,
    RadioSettings,
    Settings,
    TrackingSettings,
    WindowSettings,
)
from station.ui.chat.bubbles import RemarkBubble
from station.ui.common.message_text import Style
from station.ui.common.session import MAX_ENTRIES
from tests.support.hamlib import dummy_rig
from tests.support.pulse import Loopback


def hear(operator, *characters, number=900, **more):
    """Hands the window a reading that no simulated station would produce."""
    message = replace(Message(number, "cp16", 0, 2, 1500, -20, characters), **more)
    entry = Received(number, operator.station.status.utc, "", message)
    events = operator.station.events
    operator.station.events = lambda: [entry]
    operator.window.session.timer.timeout.emit()
    operator.station.events = events


def test_a_whole_contact_by_hand(demo):
    composer, header = demo.central.composer, demo.central.header
    assert "SIMULATED" in header.source.text()
    demo.press("F1")
    assert composer.draft.toPlainText() == "CQ CQ OM89"
    assert "Air time 0:34" in composer.advice.text() and "left in the pass" in composer.advice.text()
    assert not demo.station.sending

    call = demo.send("")
    demo.let_pass(8)
    assert call.state.text() == "On air 3/17" and header.ptt.text().startswith("ON AIR")
    assert [style for _, style in call.words.pieces[2:5]] == [Style.PLAIN, Style.LEAVING, Style.UNSENT]
    demo.let_pass_until(lambda: call.state.text() == "✓ Heard back")
    demo.let_pass_until(lambda: "Q4SIM N0CALL …" in demo.received())
    demo.let_pass_until(lambda: any(each.endswith("dB") for each in demo.received()))
    [answer] = (bubble for words, bubble in demo.received().items() if words.startswith("Q4SIM N0CALL PM37"))
    assert list(demo.received().values()) == [answer], "our echo is no stranger"
    assert "1400 Hz" in answer.facts.text() and answer.property("role") == "bubble-for-us"

    demo.central.pass_panel.tabs.setCurrentIndex(1)
    demo.click(demo.central.pass_panel.calibration.from_echo)
    assert demo.central.pass_panel.calibration.uplink.value() == pytest.approx(40, abs=2)

    composer.setFocus()
    demo.press("F2")
    their_call, report, grid = composer.draft.toPlainText().split()
    assert (their_call, grid) == ("Q4SIM", "OM89") and -8 <= int(report.removesuffix("dB")) <= -2
    demo.press("F3")
    farewell = demo.send("")
    assert farewell.words.accessibleName() == "N0CALL Q4SIM 谢谢 73"
    demo.let_pass_until(lambda: farewell.state.text() == "✓ Heard back" and header.ptt.text() == "Receiving")
    assert header.radio.text() == "Radio connected"
    assert abs(demo.station.status.echo_offset_hz) < 3

    demo.click(answer.words, pos=QPoint(answer.words.width() - 5, 8))
    tile = demo.central.chat.character_view.tiles.currentItem()
    assert tile.text().startswith("B") and not tile.icon().isNull()


def test_sending_and_reading_through_real_portaudio_and_rigctld(operator):
    with Loopback(), dummy_rig() as rig:
        save_settings(
            Settings(
                OperatorSettings("N0A"),
                AudioSettings("pulse", "pulse"),
                RadioSettings("connect", rig.address),
                TrackingSettings("none"),
                window=WindowSettings("en"),
            )
        )
        operator.go(operator.window.go_live)
        operator.wait(lambda: operator.station.status.refusal is None)
        assert rig.ask("t") == "0"
        bubble = operator.send("好")
        operator.wait(lambda: bubble.state.text() == "On air 1/5")
        assert rig.ask("t") == "1"
        operator.window.go_to_demo()
        assert "Stop that first" in operator.notices()
        operator.wait(lambda: bubble.state.text() == "✓ Heard back")
        operator.wait(lambda: rig.ask("t") == "0")
        table = operator.central.show_log("messages").messages.table
        operator.wait(table.topLevelItemCount)
        assert "N0A 好" in " ".join(map(table.topLevelItem(0).text, range(table.columnCount())))
        operator.window.close()


def test_enter_belongs_to_the_input_method_while_it_composes(demo):
    demo.write("你", composing="hao")
    demo.press("Return")
    demo.press("Enter")
    assert not demo.station.sending
    assert demo.send("好").words.accessibleName() == "N0CALL 你好"
    assert demo.central.composer.draft.toPlainText() == ""


@pytest.mark.parametrize("place", ["draft", "log", "settings"])
def test_escape_unkeys_and_empties_the_queue(demo, place):
    first, second = demo.send("一"), demo.send("二")
    demo.let_pass(3)
    assert demo.station.backend.radio.state.keyed and second.state.text() == "Queued"
    if place == "log":
        demo.focus(demo.central.show_log())
    elif place == "settings":
        demo.window.commands.show_settings()
        demo.focus(demo.dialog("settings"))
    demo.press("Escape")
    demo.let_pass(1)
    assert not demo.station.backend.radio.state.keyed
    assert first.state.text() == second.state.text() == "Stopped"


def test_one_queued_message_can_be_cancelled_and_taken_up_again(demo):
    demo.central.composer.repeats.setValue(2)
    first, second = demo.send("一"), demo.send("二")
    demo.let_pass(2)
    demo.click(second.cancel)
    demo.let_pass(1)
    assert first.state.text().startswith("On air") and "repeat 1/2" in first.facts.text()
    demo.click(second.again)
    assert demo.central.composer.draft.toPlainText() == "二"


def test_a_lost_sound_card_fails_the_message_and_says_why(demo):
    bubble = demo.send("一")
    demo.let_pass(3)
    demo.station.backend.card.plugged_in = False
    demo.let_pass(3)
    assert bubble.state.text() == "Failed" and "sound card" in bubble.reason.text()
    assert demo.central.header.sound.text() == "No sound card" and "sound card" in demo.notices()
    demo.station.backend.card.plugged_in = True
    demo.let_pass(3)
    assert demo.central.header.sound.text() == "Sound OK" and not demo.station.sending


def test_characters_outside_the_font_are_marked_and_simplified(demo):
    composer = demo.central.composer
    demo.write("😀體好")
    assert [each.cursor.selectedText() for each in composer.draft.extraSelections()] == ["😀", "體"]
    assert len(composer.preview.images) == len("N0CALL 😀體好")
    demo.press("Return")
    assert not demo.station.sending and composer.draft.toPlainText() == "😀體好"
    demo.press("F4")
    assert composer.draft.toPlainText() == "😀体好" and composer.advice.text() == "Not in the font: 😀"


def test_too_long_a_message_is_flagged_while_typing(demo):
    composer = demo.central.composer
    demo.write("长" * 60)
    composer.repeats.setValue(5)
    assert "will not finish in time" in composer.advice.text() and composer.send.isEnabled()
    demo.write("长" * 60)
    assert "the limit is 180 s" in composer.advice.text() and not composer.send.isEnabled()


def test_markup_and_control_codes_stay_text(demo):
    markup = '<b>x</b><img src="a">{0}&amp;'
    assert demo.send(markup).words.accessibleName() == f"N0CALL {markup}"
    hear(demo, *(Character(each, 1.0) for each in f"{markup}\u202e\n"), mode="mfsk16")
    bubble = demo.received()[f"{markup}□ "]
    bubble.actions()[0].trigger()
    assert QApplication.clipboard().text().startswith(markup)
    demo.central.composer.macros.their_call.setText("<i>{x}")
    demo.press("F2")
    assert demo.central.composer.advice.text().startswith("<I>{X} has not been heard")
    assert demo.central.composer.advice.textFormat().name == "PlainText"


def test_doubt_and_damage_show(demo):
    hear(demo, Character("好", 0.99), Character("末", 0.6, (("未", 0.3),)))
    bubble = demo.received()["好末"]
    assert [style for _, style in bubble.words.pieces] == [Style.PLAIN, Style.DOUBTFUL]
    bubble.pixels.click()
    assert demo.central.chat.character_view.tiles.item(1).text() == "末  60%\n未  30%"
    hear(demo, Character("7", 1.0), mode="fsk", damaged=True)
    assert bubble.state.text() == "Damaged" and bubble.words.pieces == [("7", Style.DAMAGED)]
    hear(demo)
    assert not demo.received()


@pytest.mark.parametrize(
    ("text", "is_for_us"),
    [("N0CALL好", True), ("你好 n0call", True), ("N0CALLX", False), ("N0CALL/P", False)],
)
def test_only_our_whole_callsign_calls_us(text, is_for_us):
    characters = tuple(Character(each, 1.0) for each in f"Q1SIM {text}")
    assert names(Message(1, "cp16", 0, 2, 1500, 0, characters), "N0CALL") == is_for_us


def test_a_busy_band_keeps_our_message_in_sight_and_the_chat_bounded(demo):
    ours = demo.send("一")
    for number in range(20):
        hear(demo, Character("好", 1.0), number=number)
    demo.wait(
        lambda: demo.central.chat.verticalScrollBar().value() > 0 and not ours.visibleRegion().isEmpty()
    )
    for number in range(20, MAX_ENTRIES + 5):
        hear(demo, Character("好", 1.0), number=number)
    assert len(demo.central.chat.places) == MAX_ENTRIES


def test_bubbles_far_out_of_sight_are_let_go_and_come_back_as_they_now_stand(demo):
    chat, bar = demo.central.chat, demo.central.chat.verticalScrollBar()
    for number in range(60):
        hear(demo, Character(f"第{number}条" * (1 + number % 3 * 6), 1.0), number=number)
    demo.wait(lambda: len(chat.bubbles) < 25 and bar.value() == bar.maximum() > 0)
    demo.let_pass(0)
    height_px = bar.maximum()
    hear(demo, Character("改正", 1.0), number=0)
    assert "改正" not in demo.received()
    for value in (*range(height_px, 0, -700), 0):
        bar.setValue(value)
        assert all(each.bubble for each in chat.places.values() if not each.visibleRegion().isEmpty())
        demo.let_pass(0)
        assert (bar.value(), bar.maximum()) == (value, height_px)
    assert not demo.received()["改正"].visibleRegion().isEmpty() and len(chat.bubbles) < 25


def test_reply_addresses_the_sender(operator):
    operator.open_demo((Caller("Q1A", 1800, 0, 0, ("好",)),))
    operator.let_pass_until(lambda: "Q1A 好 …" in operator.received())
    operator.click(operator.received()["Q1A 好 …"].reply)
    assert operator.send("你好").words.accessibleName() == "N0CALL Q1A 你好"


def test_a_sum_and_its_answer_stay_in_the_chat(demo):
    demo.central.mode.setFocus()
    for _ in range(demo.central.mode.findData("fsk")):
        demo.press("Down")
    demo.let_pass(1)
    tones = demo.central.switches.switches["radio_profile"]
    assert tones.isChecked() and not tones.isEnabled()
    demo.central.composer.setFocus()
    demo.send("7/2+1")
    demo.let_pass_until(lambda: demo.central.chat.findChild(RemarkBubble))
    assert demo.central.chat.findChild(RemarkBubble).words.accessibleName() == "7/2+1 = 9/2"
