"""Exact arithmetic on what an `fsk` frame can carry."""

import random
import re
from collections import deque
from fractions import Fraction

from station.errors import StationError
from station.modes.fsk.expression import check_symbol_count, checked_expression
from station.modes.fsk.frame import MAX_SYMBOLS

NO_VALUE = "()"
"""The reply to a sum that has no value, or none that fits a frame."""


def checked_sum(typed: str) -> str:
    """The symbols to send. Raises StationError unless they make a sum that has a value."""
    expression = checked_expression(typed.rstrip().rstrip("=＝"))
    evaluate(expression)
    return expression


def evaluate(expression: str) -> Fraction:
    """With no powers, a frame's length bounds the size of every number and the depth of brackets."""
    check_symbol_count(len(expression))
    try:
        return _Parser(expression).whole()
    except ZeroDivisionError as error:
        raise StationError("{sum} divides by zero. Change it.", sum=expression) from error


def answer_to(expression: str) -> str:
    """A whole number, or a fraction in lowest terms."""
    try:
        answer = str(evaluate(expression))
    except StationError:
        return NO_VALUE
    return answer if len(answer) <= MAX_SYMBOLS else NO_VALUE


def random_sum(rng: random.Random) -> str:
    """Ten symbols, so that one link test can be compared with another."""
    first, second = rng.choice("+-*/"), rng.choice("+-*/")
    return f"{rng.randint(100, 999)}{first}{rng.randint(10, 99)}{second}{rng.randint(100, 999)}"


class _Parser:
    def __init__(self, expression: str) -> None:
        self._expression = expression
        self._tokens = deque(re.findall(r"[0-9]+|.", expression, re.DOTALL))

    def whole(self) -> Fraction:
        value = self._sum()
        if self._tokens:
            raise self._misfit()
        return value

    def _sum(self) -> Fraction:
        value = self._product()
        while sign := self._take("+", "-"):
            value += self._product() if sign == "+" else -self._product()
        return value

    def _product(self) -> Fraction:
        value = self._factor()
        while operator := self._take("*", "/"):
            value *= self._factor() if operator == "*" else 1 / self._factor()
        return value

    def _factor(self) -> Fraction:
        if sign := self._take("+", "-"):
            return self._factor() if sign == "+" else -self._factor()
        if self._take("("):
            value = self._sum()
            if not self._take(")"):
                raise self._misfit()
            return value
        if self._tokens and self._tokens[0][0] in "0123456789":
            return Fraction(int(self._tokens.popleft()))
        raise self._misfit()

    def _take(self, *wanted: str) -> str:
        return self._tokens.popleft() if self._tokens and self._tokens[0] in wanted else ""

    def _misfit(self) -> StationError:
        return StationError(
            "{sum!r} is not a sum: it goes wrong at position {position}. Write one like (1+2)*3/4.",
            sum=self._expression,
            position=len(self._expression) - sum(map(len, self._tokens)) + 1,
        )
