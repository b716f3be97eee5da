import pytest

from station.errors import StationError
from station.modes.contact import code_of
from station.operating.automatons.delivery import MOST_TO_ALL, MOST_TO_ONE_STATION
from tests.support.air import TextAir

ASKING = "N0CALL N1CALL 平安 ACK?"
CODE = code_of(ASKING)


@pytest.fixture
def sender():
    air = TextAir()
    air.delivery.start("平安", "n1call", 3)
    return air


@pytest.fixture
def receiver():
    return TextAir("N1CALL", acknowledge=True)


@pytest.mark.parametrize("lost", [0, 1, 2])
def test_it_repeats_until_an_acknowledgement_comes(sender, receiver, lost):
    sender.link_to(receiver)
    receiver.link_to(sender, lambda _: len(receiver.sent) > lost)
    sender.run(600, receiver)
    assert sender.sent == ["N1CALL 平安 ACK?"] * (lost + 1)
    assert receiver.sent == [f"N0CALL ACK {CODE}"] * (lost + 1)
    assert [(each.is_delivered, each.tries) for each in sender.told] == [(True, lost + 1)]


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (f"N1CALL N0CALL ACK {code_of('N0CALL N1CALL 平安。 ACK?')}", {}),
        (f"N2CALL N0CALL ACK {CODE}", {}),
        (f"N1CALL N2CALL ACK {CODE}", {}),
        (f"N1CALL N0CALL ACK {CODE}", {"verified": False}),
        ("N1CALL N0CALL 收到", {}),
    ],
)
def test_only_that_station_and_that_text_count(sender, text, changes):
    sender.says_next()
    sender.hear(text, **changes)
    sender.run(600)
    [result] = sender.told
    assert len(sender.sent) == 3 and not result.is_delivered and str(result.words).startswith("Not delivered")


@pytest.mark.parametrize(
    ("text", "to", "tries"),
    [
        ("好", "N0CALL", 1),
        ("好", "你", 1),
        ("N1CALL", "N1CALL", 1),
        ("好", "N1CALL", 0),
        ("好", "N1CALL", 21),
    ],
)
def test_what_cannot_be_delivered_is_refused_at_once(text, to, tries):
    air = TextAir()
    with pytest.raises(StationError):
        air.delivery.start(text, to, tries)
    assert air.delivery.progress is None


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (ASKING, {"verified": False}),
        (ASKING, {"final": False}),
        ("N0CALL N1CALL 平安", {}),
        ("N0CALL N2CALL 告诉 N1CALL ACK?", {}),
        ("N1CALL N1CALL 平安 ACK?", {}),
        (f"N0CALL N1CALL ACK {CODE}", {}),
    ],
)
def test_what_is_not_acknowledged(receiver, text, changes):
    receiver.hear(text, **changes)
    assert receiver.says_next() is None


def test_nothing_is_acknowledged_until_the_operator_allows_it():
    air = TextAir("N1CALL")
    asking = air.hear(ASKING)
    assert air.says_next() is None
    air.automatons[-1].acknowledge(asking)
    assert air.says_next() == f"N0CALL ACK {CODE}"


def test_one_copy_gets_one_acknowledgement(receiver):
    first = receiver.hear(ASKING)
    receiver.hear(ASKING)
    receiver.run(60)
    receiver.hear(ASKING, number=first.id)
    receiver.run(60)
    assert len(receiver.sent) == 1


@pytest.mark.parametrize(("senders", "limit"), [(1, MOST_TO_ONE_STATION), (9, MOST_TO_ALL)])
def test_acknowledgements_are_limited_in_rate(receiver, senders, limit):
    for number in range(25):
        receiver.hear(f"W{number % senders}AW N1CALL {number} ACK?")
        receiver.run(22)
    assert len(receiver.sent) == limit and "Too many" in str(receiver.told[-1].words)
    receiver.run(600)
    receiver.hear(ASKING)
    assert receiver.says_next()


def test_two_stations_that_deliver_to_each_other_fall_silent(receiver):
    other = TextAir(acknowledge=True)
    for one, two in ((receiver, other), (other, receiver)):
        one.link_to(two)
        one.delivery.start("ACK? ACK?", two.settings.operator.callsign)
    other.run(1200, receiver)
    assert len(other.sent) == len(receiver.sent) == 2
    assert other.told[0].is_delivered and receiver.told[0].is_delivered


def test_a_waiting_acknowledgement_is_dropped_when_the_operator_withdraws_permission(receiver):
    receiver.is_busy = True
    receiver.hear(ASKING)
    receiver.run(5)
    receiver.settings, receiver.is_busy = TextAir("N1CALL").settings, False
    assert receiver.says_next() is None
