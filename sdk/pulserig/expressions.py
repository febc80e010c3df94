"""Parse, check and evaluate the expressions of a launch file, such as ${bp.sbp + 50}."""

import ast
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from itertools import pairwise
from keyword import iskeyword
from typing import Any, Literal

import numpy as np
from pydantic_core import CoreSchema, core_schema

from pulserig.errors import InputError, suggest
from pulserig.messages import Array

Scalar = float | str | bool
"""A value that an expression can have: a number, a text, or true or false."""
Kind = Literal["a number", "a text", "true or false", "unknown"]
"""The type of an expression's value, worded as error messages name it."""

BOOLEAN_WORDS = {"true": True, "yes": True, "false": False, "no": False}

_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?|[-+]?\.\d+")


def from_text(text: str) -> Scalar:
    """Convert `text` to a number or a boolean if it spells one, and otherwise return it unchanged.

    `007` and `no` stay texts, although `no` can still serve as a condition.
    """
    if _NUMBER.fullmatch(text):
        return float(text)
    return text.lower() == "true" if text.lower() in ("true", "false") else text


def as_text(value: Scalar) -> str:
    """Return `value` as the text that would stand for it in a launch file."""
    if isinstance(value, str):
        return value
    return str(value).lower() if isinstance(value, bool) else f"{value + 0.0:.12g}"


def kind_of(value: Scalar) -> Kind:
    """Return the kind of a value. The texts `yes` and `no` count as true or false."""
    if as_text(value).lower() in BOOLEAN_WORDS:
        return "true or false"
    return "a text" if isinstance(value, str) else "a number"


_MAX_LENGTH, _MAX_DEPTH = 400, 24
_MAX_UNPARSED_LENGTH = 10 * _MAX_LENGTH
"""The limit for an expression as `str` writes it, which is how a recording stores it. That form can
be longer than what was typed, because it adds spaces and writes `1e9` in full.
"""
_TOO_LONG = f"an expression may be at most {_MAX_LENGTH} characters long"
_TOO_DEEP = f"an expression may nest at most {_MAX_DEPTH} levels deep"

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_ORDERINGS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "abs": (np.abs, 1, 1),
    "exp": (np.exp, 1, 1),
    "log": (np.log, 1, 1),
    "log10": (np.log10, 1, 1),
    "max": (lambda *values: reduce(np.maximum, values), 2, _MAX_LENGTH),
    "min": (lambda *values: reduce(np.minimum, values), 2, _MAX_LENGTH),
    "round": (lambda value, digits=0: np.floor(value * 10**digits + 0.5) / 10**digits, 1, 2),
    "sqrt": (np.sqrt, 1, 1),
}
"""The functions that an expression may call, each with its least and greatest argument count."""

_ALLOWED = (
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Load),
    *(ast.And, ast.Or, ast.Not, ast.Eq, ast.NotEq, *_ARITHMETIC, *_ORDERINGS),
)


class ExpressionError(InputError, ValueError):
    """An error in an expression. It is also a ValueError, so that pydantic reports it."""


@dataclass(frozen=True)
class Expression:
    """A parsed `${...}` expression. A setting of this type also accepts the text without `${}`."""

    tree: ast.expr
    place: str = ""
    """Where the expression is written, for error messages."""

    @classmethod
    def parse(cls, text: str) -> "Expression":
        """Parse `text`, with or without the enclosing `${...}`, and return the expression.

        Text that is invalid, too long or too deeply nested raises an InputError.
        """
        text = " ".join(text.split("\n")).strip()
        text = text[2:-1].strip() if text.startswith("${") and text.endswith("}") else text
        if len(text) > _MAX_UNPARSED_LENGTH:
            raise ExpressionError(_TOO_LONG)
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(text, mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):
            hint = "Compare with ==, and join conditions with and, or, not."
            raise ExpressionError(f"'{text}' is no expression. {hint}") from None
        _check_can_unparse(tree)
        _check_syntax(tree, depth=1)
        if len(text) > _MAX_LENGTH and text != ast.unparse(tree):
            raise ExpressionError(_TOO_LONG)
        return cls(tree)

    @property
    def names(self) -> list[str]:
        """The names that the expression uses, such as `age` and `bp.sbp`, in order of first use."""
        return list(dict.fromkeys(_names(self.tree)))

    def given(self, constants: Mapping[str, Scalar]) -> "Expression":
        """Return a copy in which each name in `constants` is replaced by its value."""

        class Substitution(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> Any:
                if isinstance(node, ast.Call):
                    node.args = [self.visit(argument) for argument in node.args]
                    return node
                if (name := name_of(node)) is None:
                    return self.generic_visit(node)
                return _constant(constants[name]) if name in constants else node

        return Expression(Substitution().visit(ast.parse(str(self), mode="eval").body))

    def __str__(self) -> str:
        return ast.unparse(self.tree)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda given: given if isinstance(given, cls) else cls.parse(str(given)),
            serialization=core_schema.to_string_ser_schema(),
        )

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: object) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, {"type": "boolean"}]}


def name_of(node: ast.AST) -> str | None:
    """Return the plain or dotted name that a syntax node spells, or None if it is no name."""
    if isinstance(node, ast.Attribute):
        owner = name_of(node.value)
        return f"{owner}.{node.attr}" if owner else None
    return node.id if isinstance(node, ast.Name) else None


def _names(node: ast.AST) -> Iterator[str]:
    if name := name_of(node):
        if name.lower() not in BOOLEAN_WORDS:
            yield name
        return
    for child in node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node):
        yield from _names(child)


def _check_can_unparse(tree: ast.AST) -> None:
    """Reject deep trees and f-strings, on which `ast.unparse` can fail.

    This check comes first, because the other checks quote the expression with `ast.unparse`.
    """
    level = [tree]
    for _ in range(2 * _MAX_DEPTH):  # a dotted name is several levels here
        if any(isinstance(node, ast.JoinedStr) for node in level):
            raise ExpressionError("an f-string is not allowed. Put ${...} inside the text.")
        if not (level := [child for node in level for child in ast.iter_child_nodes(node)]):
            return
    raise ExpressionError(_TOO_DEEP)


def _check_syntax(node: ast.AST, depth: int) -> None:
    """Raise an ExpressionError for any syntax that an expression may not use."""
    if depth > _MAX_DEPTH:
        raise ExpressionError(_TOO_DEEP)
    name = name_of(node)
    if name and any(map(iskeyword, name.split("."))):  # full-width letters can spell a keyword
        raise ExpressionError(f"'{name}' cannot be a name. Type it in ordinary letters.")
    if name or _is_a_constant(node):
        return
    children: list[ast.AST] = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and not node.keywords:
        _check_call(node)
        children = list(node.args)
    elif isinstance(node, ast.BitXor):
        raise ExpressionError("write a power as **, not as ^")
    elif not isinstance(node, _ALLOWED):
        what = f"'{ast.unparse(node)}'" if isinstance(node, ast.expr) else "that operator"
        raise ExpressionError(f"{what} is not allowed. An expression only computes and compares.")
    for child in children:
        _check_syntax(child, depth + 1)


def _check_call(call: ast.Call) -> None:
    name = ast.unparse(call.func)
    if name not in FUNCTIONS:
        raise ExpressionError(f"unknown function '{name}'. {suggest(name, FUNCTIONS)}")
    _, least, most = FUNCTIONS[name]
    if not least <= len(call.args) <= most:
        raise ExpressionError(f"{name}() cannot take {len(call.args)} number(s)")


def _is_a_constant(node: ast.AST) -> bool:
    value = node.value if isinstance(node, ast.Constant) else None
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e300)


def _constant(value: Scalar) -> ast.expr:
    """Return the syntax tree of a constant.

    A negative number becomes a negation, as the parser makes it, so that `-2` keeps its brackets
    before a power.
    """
    if not isinstance(value, float):
        return ast.Constant(value)
    size = ast.Constant(abs(int(value) if value.is_integer() else value))
    return ast.UnaryOp(ast.USub(), size) if value < 0 else size


KindOfName = Callable[[str], Kind]
"""A function that returns the kind of a name, and raises an ExpressionError for an unknown one."""


def check(expression: Expression, kind_of_name: KindOfName, needed: Kind = "unknown") -> Kind:
    """Check the types in `expression` without evaluating it, and return the kind of its value.

    `kind_of_name` returns the kind of each name: "a number", "a text", "true or false" or
    "unknown". The result must be of the kind `needed`, unless that is "unknown". The first mismatch
    raises an InputError.
    """
    return _KindChecker(kind_of_name).require([expression.tree], needed)


class _KindChecker:
    """Infers the kind of each part of an expression, and rejects operands of the wrong kind."""

    def __init__(self, kind_of_name: KindOfName) -> None:
        self._kind_of_name = kind_of_name
        # Each side of a comparison is visited twice, so without a cache the work would double
        # with every level of nesting.
        self._kind = cache(self._find_kind)

    def require(self, nodes: Iterable[ast.expr], needed: Kind) -> Kind:
        """Check that each node is of the kind `needed`, and return that kind.

        If `needed` is "unknown", any kind passes and that of the last node is returned.
        """
        found = needed
        for node in nodes:
            found = self._kind(node)
            if "unknown" not in (found, needed) and found != needed:
                raise ExpressionError(f"{ast.unparse(node)} is {found}, and {needed} is needed")
        return found if needed == "unknown" else needed

    def _find_kind(self, node: ast.expr) -> Kind:
        if name := name_of(node):
            return "true or false" if name.lower() in BOOLEAN_WORDS else self._kind_of_name(name)
        match node:
            case ast.Constant(value=int() | float() | str() as value):
                return kind_of(value)
            case ast.BoolOp():
                return self.require(node.values, "true or false")
            case ast.UnaryOp():
                is_not = isinstance(node.op, ast.Not)
                return self.require([node.operand], "true or false" if is_not else "a number")
            case ast.Compare():
                return self._comparison(node)
            case ast.IfExp():
                self.require([node.test], "true or false")
                return self._common_kind(node.body, node.orelse)
            case ast.BinOp():
                return self.require([node.left, node.right], "a number")
        assert isinstance(node, ast.Call)
        return self.require(node.args, "a number")

    def _comparison(self, node: ast.Compare) -> Kind:
        for operator, sides in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
            if type(operator) in _ORDERINGS:
                self.require(sides, "a number")
            else:
                self._common_kind(*sides)
        return "true or false"

    def _common_kind(self, left: ast.expr, right: ast.expr) -> Kind:
        """Return the kind that two operands share, and reject a number paired with another kind.

        A text may be paired with true or false, because `yes` is both.
        """
        kinds = {self._kind(left), self._kind(right)}
        if "a number" in kinds:
            return self.require([left, right], "a number")
        return kinds.pop() if len(kinds) == 1 else "unknown"


LookUp = Callable[[str], Scalar | Array]
"""A function that returns the value of a name."""


def evaluate(expression: Expression, look_up: LookUp) -> Scalar:
    """Return the value of an expression, calling `look_up` for the value of each name.

    As in Python, `and`, `or` and `if` evaluate only the operands that they need.
    """
    with np.errstate(all="ignore"):
        value = _Evaluator(look_up).of(expression.tree)
    return value if isinstance(value, str) else np.asarray(value).item()


def evaluate_samples(expression: Expression, look_up: LookUp) -> Array:
    """Evaluate `expression` for every sample of its signals, and return the results as floats.

    `look_up` returns the value of a name, as a constant or an array of samples. True becomes 1. A
    sample that has no value, as after a division by zero, is not finite.
    """
    with np.errstate(all="ignore"):
        value = _Evaluator(look_up).of(expression.tree)
    return np.asarray(_as_booleans(value) if _is_text(value) else value, float)


def is_true(value: Scalar) -> bool:
    """Return the boolean that a value spells, or raise an ExpressionError if it spells none."""
    if (word := as_text(value).lower()) not in BOOLEAN_WORDS:
        raise ExpressionError(f"'{as_text(value)}' is neither true nor false")
    return BOOLEAN_WORDS[word]


class _Evaluator:
    """Evaluates a syntax tree on single values and on arrays of samples alike."""

    def __init__(self, look_up: LookUp) -> None:
        self._look_up = look_up

    def of(self, node: ast.expr) -> Any:
        if name := name_of(node):
            return (
                BOOLEAN_WORDS[name.lower()]
                if name.lower() in BOOLEAN_WORDS
                else self._look_up(name)
            )
        match node:
            case ast.Constant():
                return float(node.value) if type(node.value) is int else node.value
            case ast.BoolOp():
                return self._logic(node)
            case ast.UnaryOp(op=ast.Not()):
                return np.logical_not(_as_booleans(self.of(node.operand)))
            case ast.Compare():
                return self._comparison(node)
            case ast.IfExp():
                if np.ndim(test := _as_booleans(self.of(node.test))):
                    return np.where(test, self.of(node.body), self.of(node.orelse))
                return self.of(node.body if test else node.orelse)
            case ast.UnaryOp():
                return self._compute(node, _ARITHMETIC[type(node.op)], [node.operand])
            case ast.BinOp():
                return self._compute(node, _ARITHMETIC[type(node.op)], [node.left, node.right])
        assert isinstance(node, ast.Call)
        return self._compute(node, FUNCTIONS[ast.unparse(node.func)][0], node.args)

    def _compute(self, node: ast.expr, apply: Callable[..., Any], inputs: list[ast.expr]) -> Any:
        result = apply(*(_as_number(part, self.of(part)) for part in inputs))
        if not np.ndim(result) and not np.isfinite(result):
            raise ExpressionError(f"{ast.unparse(node)} has no value, or one that is too large")
        return result

    def _logic(self, node: ast.BoolOp) -> Any:
        is_and = isinstance(node.op, ast.And)
        join = np.logical_and if is_and else np.logical_or
        result: Any = is_and
        for operand in node.values:
            result = join(result, _as_booleans(self.of(operand)))
            if not np.ndim(result) and result != is_and:
                break
        return result

    def _comparison(self, node: ast.Compare) -> Any:
        result: Any = True
        sides = [node.left, *node.comparators]
        values = {side: self.of(side) for side in sides}
        for operator, (left, right) in zip(node.ops, pairwise(sides), strict=True):
            if order := _ORDERINGS.get(type(operator)):
                holds = order(_as_number(left, values[left]), _as_number(right, values[right]))
            else:
                holds = _are_equal(values[left], values[right]) == isinstance(operator, ast.Eq)
            result = np.logical_and(result, holds)
        return result


def _is_text(value: Any) -> bool:
    """Return whether a value is a text, or an array of texts as an `if` can produce."""
    return np.asarray(value).dtype.kind == "U"


def _as_number(node: ast.expr, value: Any) -> Any:
    if _is_text(value) or isinstance(value, bool | np.bool_):
        raise ExpressionError(f"{ast.unparse(node)} is '{value}', and a number is needed")
    return np.asarray(value, float)


def _as_booleans(value: Any) -> Any:
    if not np.ndim(value):
        return is_true(np.asarray(value).item())
    return np.vectorize(is_true, [bool])(value) if _is_text(value) else value


def _are_equal(left: Any, right: Any) -> Any:
    if _is_text(left) or _is_text(right):
        return np.vectorize(_are_equal_as_text, [bool])(left, right)
    return np.equal(left, right)


def _are_equal_as_text(left: Scalar, right: Scalar) -> bool:
    """Compare two values by their texts, counting `yes` as `true` and `no` as `false`."""
    first, second = (BOOLEAN_WORDS.get(word.lower(), word) for word in map(as_text, (left, right)))
    return first == second
