"""What stands in `${...}`: parsed, checked, and worked out on single values and on samples."""

import ast
import math
from contextlib import suppress

import numpy as np

from pulserig.expressions import (
    FUNCTIONS,
    Expression,
    ExpressionError,
    as_text,
    check,
    evaluate,
    evaluate_samples,
    from_text,
    is_true,
    kind_of,
)

VALUES = {"a": 2.0, "b": -0.5, "z": 0.0, "bp.sbp": 121.0, "arm": "left", "ok": True, "said": "no"}
SAMPLES = {**VALUES, "a": np.full(3, VALUES["a"])}

SEEDS = [
    "${bp.sbp + 30}",
    "max(a, b, 3) // 2 % 5 - -a ** 2",
    "round(sqrt(abs(b)) * exp(1) / log10(a), 2)",
    "arm == 'left' and not said or 1 < a <= 2.5e1 != z",
    "'high' if bp.sbp >= 140 else 'low' if ok else said",
    "a if a > 1 else b",
    "9**9**9",
    "-1.5e3",
    "(" * 100 + "a" + ")" * 100,
    "-" * 200 + "1",
    "a" + ".a" * 150,
    "[" + "-" * 200 + "a]",
    "a == (" * 20 + "1" + ")" * 20,
    "1 if ok else " * 20 + "2",
    "ok==(" * 20 + "a>1" + ")==ok" * 20,
    "1 if ('no' if a > 1 else 'yes') else 0",
]
WORDS = [
    *VALUES,
    *(f"{name}(" for name in FUNCTIONS),
    *(" and ", " or ", "not ", " if ", " else ", " in ", " is ", "lambda:", "true", "no", "None"),
    *("**", "//", "==", "!=", "<=", ">=", ":=", "${", "}", "1e299", "1e-320", "0x", "1j", "'a'"),
    *(
        "f'{a}'",
        "b''",
        "'\\ud800'",
        " if a>1 else ",
        "(a>1)",
        "\uff41",
        "٣",
        "-" * 16,
        "(" * 8,
        ")" * 8,
    ),
]


def look_up(values, name):
    if name not in values:
        raise ExpressionError(f"unknown name '{name}'")
    return values[name]


def value_of(expression):
    """None if it is refused."""
    with suppress(ExpressionError):
        return evaluate(expression, lambda name: look_up(VALUES, name))
    return None


def run(data):
    text = data.decode(errors="replace")
    as_text(from_text(text))
    try:
        expression = Expression.parse(text)
    except ExpressionError:
        return
    # A recording keeps an expression as its text.
    assert ast.dump(Expression.parse(str(expression)).tree) == ast.dump(expression.tree)

    value = value_of(expression)
    assert value is None or isinstance(value, str | bool) or math.isfinite(value)
    assert value_of(expression.given(VALUES)) == value
    with suppress(ExpressionError):
        kind = check(expression, lambda name: kind_of(look_up(VALUES, name)))
        assert value is None or kind in ("unknown", kind_of(value))
        if kind in ("a number", "true or false"):
            samples = evaluate_samples(expression, lambda name: look_up(SAMPLES, name))
            if value is not None:
                assert np.allclose(samples, is_true(value) if isinstance(value, str) else value)
