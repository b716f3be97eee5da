import ast
import operator
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.errors import StationError
from station.modes.fsk.frame import MAX_SYMBOLS, SYMBOLS
from station.modes.fsk.sums import NO_VALUE, answer_to, checked_sum, evaluate

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
sums = st.recursive(
    st.integers(0, 999).map(str),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*/"), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("-{}".format)
    ),
    max_leaves=10,
).filter(lambda text: len(text) <= MAX_SYMBOLS)


def value_of(node):
    if isinstance(node, ast.Constant):
        return Fraction(node.value)
    operands = [node.operand] if isinstance(node, ast.UnaryOp) else [node.left, node.right]
    return OPERATORS[type(node.op)](*map(value_of, operands))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("7/2", "7/2"),
        ("1/3+1/6", "1/2"),
        ("8/4/2", "1"),
        ("2-3*4", "-10"),
        ("007", "7"),
        ("9" * 49 + "*" + "9" * 49, str((10**49 - 1) ** 2)),
        ("(" * 49 + "1" + ")" * 49, "1"),
        ("-" * 98 + "1", "1"),
        *(
            (text, NO_VALUE)
            for text in ("", "1/0", "9**9**9", "7//2", "2(3)", "(1", "1)", "(" * 99, "(" * 5000)
        ),
        (f"1/{'9' * 47}+1/{'9' * 46}8", NO_VALUE),
    ],
    ids=lambda text: text[:12],
)
def test_answers(text, answer):
    assert answer_to(text) == answer


@settings(max_examples=200)
@given(sums)
def test_values_agree_with_pythons_grammar(text):
    try:
        expected = value_of(ast.parse(text, mode="eval").body)
    except ZeroDivisionError:
        with pytest.raises(StationError, match="divides by zero"):
            evaluate(text)
    else:
        assert evaluate(text) == expected


@settings(max_examples=300)
@given(st.text(SYMBOLS, max_size=120) | st.text(SYMBOLS + " =.²٣＋（３", max_size=6) | st.text())
def test_anything_typed_or_heard_gives_a_sendable_answer_or_a_clear_refusal(text):
    answer = answer_to(text)
    assert set(answer) <= set(SYMBOLS) and 0 < len(answer) <= MAX_SYMBOLS
    assert answer_to(answer) == answer
    try:
        assert set(checked_sum(text)) <= set(SYMBOLS)
    except StationError as error:
        assert str(error).endswith(".")


def test_a_sum_may_be_typed_on_a_chinese_keyboard():
    assert checked_sum("（１＋2） × 7 ÷ 2＝ ") == "(1+2)*7/2"


def test_a_mistake_is_located():
    with pytest.raises(StationError, match="position 4"):
        checked_sum("12+*3")
