import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserig import Expression, InputError
from pulserig.expressions import evaluate, kind_of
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
        ("max(" + "1," * 200 + "1)", "at most 400 characters"),
        ("1 + " * 1000 + "1", "at most 400 characters"),
        ("[" + "-" * 390 + "1]", "at most 24 levels"),
        ("age" + "()" * 190, "at most 24 levels"),
        ("f'''{'\f'}'''", "an f-string is not allowed"),
        ("\N{FULLWIDTH LATIN SMALL LETTER A}s > 1", "'as' cannot be a name"),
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


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 if ('yes' if a > 1 else 'no') else 0", [0, 1]),
        ("('high' if a > 1 else 'low') == 'low'", [1, 0]),
        ("(a > 1) == 'Yes'", [0, 1]),
        ("'no' if a > 1 else true", [1, 0]),
    ],
)
def test_texts_among_samples(text, values):
    samples = evaluate_samples(Expression.parse(text), lambda _: np.array([1.0, 3]))
    assert samples.tolist() == values


def test_a_text_among_samples_is_no_number():
    with pytest.raises(InputError, match="a number is needed"):
        evaluate_samples(Expression.parse("('x' if a > 1 else true) + 1"), lambda _: np.ones(2))


@pytest.mark.parametrize("level", ["age if bp.ok else {}", "bp.ok == ({}) == bp.ok"])
def test_nesting_does_not_multiply_the_work(level):
    text, asked = "age" if "age" in level else "bp.ok", []
    for _ in range(12):
        text = level.format(text)

    def look_up(name):
        asked.append(name)
        return VALUES[name]

    expression = Expression.parse(text)
    check_expression(expression, lambda name: kind_of(look_up(name)))
    evaluate(expression, look_up)
    assert len(asked) <= 2 * 25


def test_a_long_expression_can_be_read_as_a_recording_keeps_it():
    expression = Expression.parse("+".join(["(1e9*a*a-2e-5*a*a*a*a*a)"] * 10))
    assert len(str(expression)) > 400
    assert str(Expression.parse(str(expression))) == str(expression)


OPERATORS = ("+", "-", "*", "/", "**", "%", "<", "==", "and", "or", "not", "if", "else")
WORDS = [*VALUES, *OPERATORS, "1", "0", "2.5", "'a'", "true", "(", ")", ",", "min", "round"]


@given(st.lists(st.sampled_from(WORDS), min_size=1, max_size=7).map(" ".join))
def test_anything_has_a_value_or_is_refused_in_words(text):
    try:
        assert isinstance(worked_out(text), float | bool | str)
    except (InputError, KeyError):
        return
