import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserig import Expression, InputError
from pulserig.expressions.evaluation import evaluate
from pulserig.expressions.values import kind_of
from pulserig.toolkit import check_expression, evaluate_samples

VALUES = {"age": 40.0, "bp.sbp": 127.5, "bp.ok": True, "side": "left", "smoker": "no"}


def worked_out(text):
    expression = Expression.parse(text)
    check_expression(expression, lambda name: kind_of(VALUES.get(name, 0.0)))
    return evaluate(expression, VALUES.__getitem__)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("${bp.sbp + 50}", 177.5),
        ("-2 ** 2 + 7 // 2 * (9 % 4) / 2", -2.5),
        ("min(round(bp.sbp) + 50, 170, 200)", 170),
        ("round(2.5) + round(1.26, 1)", 4.3),
        ("18 <= age < 65 and side == 'left' and not smoker", True),
        ("smoker == 'No' and smoker == false", True),
        ("'high' if bp.sbp >= 140 else side", "left"),
        ("not bp.ok and never_looked_up > 1", False),
    ],
)
def test_values(text, value):
    assert worked_out(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age = 3", "is no expression"),
        ("age ^ 2", "as **"),
        ("__import__('os')", "unknown function"),
        ("(1).real", "is not allowed"),
        ("[x for x in side]", "is not allowed"),
        ("side * 9", "side is a text, and a number is needed"),
        ("age == side", "side is a text"),
        ("age and bp.ok", "age is a number, and true or false is needed"),
        ("min(age)", "cannot take 1"),
        ("1 / (age - 40)", "has no value"),
        ("9 ** 9 ** 9", "too large"),
        ("1 + " * 100 + "1", "at most 400 characters"),
        ("-" * 30 + "1", "at most 24 levels"),
        ("(" * 199 + "1" + ")" * 198, "is no expression"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes(text, words):
    with pytest.raises(InputError) as failure:
        worked_out(text)
    assert words in str(failure.value)


def test_arguments_go_in_as_values_and_never_as_text():
    expression = Expression.parse("x ** 2 + min(x, y.x) if name == 'a' else 0")
    assert str(expression.given({"x": -2.0, "name": "' or 1", "min": 3.0})) == (
        "(-2) ** 2 + min(-2, y.x) if \"' or 1\" == 'a' else 0"
    )


def test_on_samples():
    expression = Expression.parse("a / 2 if a > 1 and not a == 4 else -a")
    assert evaluate_samples(expression, lambda _: np.array([1.0, 3, 4])).tolist() == [-1, 1.5, -4]


OPERATORS = ("+", "-", "*", "/", "**", "%", "<", "==", "and", "or", "not", "if", "else")
WORDS = [*VALUES, *OPERATORS, "1", "0", "2.5", "'a'", "true", "(", ")", ",", "min", "round"]


@given(st.lists(st.sampled_from(WORDS), min_size=1, max_size=7).map(" ".join))
def test_anything_has_a_value_or_is_refused_in_words(text):
    try:
        assert isinstance(worked_out(text), float | bool | str)
    except (InputError, KeyError):
        return
