"""Cards as PortAudio lists them on Windows, macOS and Linux."""

import pytest

from station.devices.audio.sound_names import choose_card, list_cards

MME, DIRECT_SOUND, WASAPI, KERNEL = range(4)


def cards_of(*names_by_host_api):
    named = [(api, name) for api, names in enumerate(names_by_host_api) for name in names]
    return list_cards(
        [{"index": at, "hostapi": api, "name": name} for at, (api, name) in enumerate(named)], 0
    )


def on_windows(*names):
    """MME cuts at 31 characters, WASAPI has another order, and kernel streaming drops a space."""
    return cards_of(
        [each[:31] for each in names], names, names[::-1], [each.replace(" )", ")") for each in names]
    )


def opened(wanted, cards, others=()):
    chosen = choose_card(wanted, cards, others)
    return (cards[chosen].device["hostapi"], cards[chosen].device["index"]) if chosen else None


def test_one_card_under_four_host_apis_is_one_card_by_any_of_its_names():
    long, short = "Digital Audio Interface (USB Audio CODEC )", "麦克风 (Realtek Audio )"
    cards = on_windows(short, long)
    assert list(cards) == [short, long[:31]]
    for wanted in (long, long[:31], long.replace(" )", ")"), "codec", "USB Audio"):
        assert opened(wanted, cards) == (MME, 1)


def test_two_radios_whose_cards_windows_has_numbered_are_two_cards():
    cards = on_windows("Microphone (USB Audio CODEC )", "Microphone (2- USB Audio CODEC )")
    assert [opened(name, cards) for name in cards] == [(MME, 0), (MME, 1)]
    assert opened("Microphone (2- USB Audio CODEC)", cards) != (MME, 0) and opened("CODEC", cards) is None


def test_cards_that_differ_only_after_the_cut_are_opened_by_their_whole_names():
    names = ["Digital Audio Interface (USB Audio CODEC )", "Digital Audio Interface (USB Audio Device )"]
    cards = on_windows(*names)
    assert list(cards) == names
    assert [opened(name, cards) for name in names] == [(DIRECT_SOUND, 2), (DIRECT_SOUND, 3)]


@pytest.mark.parametrize("listed", [on_windows, lambda *names: cards_of(names)], ids=["Windows", "macOS"])
def test_two_cards_of_one_name_can_both_be_chosen_and_neither_stands_in_for_the_other(listed):
    name = "USB Audio CODEC "
    both, one = listed(name, "Built-in", name), listed("Built-in", name)
    assert list(both) == [name, "Built-in", f"{name} #2"]
    assert [opened(each, both) for each in (name, "USB Audio CODEC", "USB Audio CODEC #2")] == [
        (0, 0),
        (0, 0),
        (0, 2),
    ]
    assert opened(f"{name} #2", one) is None and opened(name, one, [f"{name} #2"]) is None
    assert opened(name, both, [f"{name} #2"]) == (0, 0)


@pytest.mark.parametrize(
    ("wanted", "names", "found"),
    [
        ("USB Audio CODEC: - (hw:1,0)", ["HDA Intel: ALC (hw:0,0)", "USB Audio CODEC: - (hw:2,0)"], 1),
        ("扬声器 (USB Audio CODEC )", ["扬声器 (Realtek)", "扬声器 (3- USB Audio CODEC )"], 1),
        ("codec", ["default", "USB Audio CODEC"], 1),
        ("default", ["sysdefault", "default"], 1),
        ("USB (hw:1,0)", ["USB (hw:2,0)", "USB (hw:3,0)"], None),
        ("USB Audio CODEC", ["default"], None),
    ],
)
def test_a_renumbered_card_is_found_but_never_guessed(wanted, names, found):
    assert choose_card(wanted, cards_of(names)) == ("" if found is None else names[found])
