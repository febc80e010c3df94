"""Steps that give a name a value, which the recording and the study keep."""

import math
import re
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from pulserig import InputError, Rig, Step, Waiting
from pulserig.toolkit import Scalar, ValueName, as_text, from_text
from pulserig_launch.steps.general import Question

_THOUSANDS_OR_DECIMALS = re.compile(r"-?[1-9]\d{0,2},\d{3}")

_Kind = Literal["number", "text", "choice"]


class Ask(Question):
    """Ask the operator for a number, a text or a choice, until the answer is a valid one.

    `--set NAME=...` answers in advance.
    """

    text: str
    """The question that the operator sees."""
    name: ValueName = Field(alias="as")
    """What expressions, the recording and the study call the answer."""
    kind: _Kind | None = None
    """The kind of answer. By default it is `choice` if there are choices, `number` if there is a
    bound or `default` or `sim` is a number, and otherwise `text`.
    """
    min: float | None = None
    """The smallest number that is accepted."""
    max: float | None = None
    """The largest number that is accepted."""
    choices: tuple[str, ...] = ()
    """The answers to choose from. The operator types one, its first letters or its number."""
    default: str | None = None
    """The answer when the operator only presses Enter."""
    sim: str | None = None
    """The answer under --sim. Without it: the default, the first choice, or mid-range."""
    keep: bool = False
    """In a study, ask each subject only once, and take later answers from its table."""

    @classmethod
    def names_given(cls, settings: Mapping[str, object]) -> Mapping[str, object]:
        examples = {"number": "0", "text": "text", "choice": settings.get("choices")}
        return {str(settings.get("as")): examples.get(_kind(settings))}

    def __str__(self) -> str:
        return f"ask for {self.name}: {self.text}"

    def run(self, rig: Rig) -> Waiting:
        answer = self._known(rig)
        question = self._question
        while answer is None:
            typed = yield from self.answer_to(question, rig)
            try:
                answer = self.parse_answer(typed)
            except InputError as mistake:
                question = f"{mistake} {self._question}"
        rig.set_value(self.name, answer, is_an_answer=True)

    def parse_answer(self, typed: str) -> Scalar:
        """Parse an answer, or raise an InputError that says what to type."""
        if not (typed := typed.strip() or self.default or "") and self.default is None:
            raise InputError("An answer is needed.")
        if self._kind == "choice":
            return from_text(self._chosen(typed))
        return self._number(typed) if self._kind == "number" else typed

    @property
    def _kind(self) -> str:
        return _kind(self.model_dump())

    @property
    def _question(self) -> str:
        hints = [f"{number}: {choice}" for number, choice in enumerate(self.choices, 1)]
        hints = [*self.choices] if self._choices_are_numbers else hints
        if self._range:
            hints.append(self._range)
        if self.default:
            hints.append(f"Enter gives {self.default}")
        return f"{self.text} ({', '.join(hints)})" if hints else self.text

    @property
    def _range(self) -> str:
        bounds = {"from": self.min, "up to": self.max}
        return " ".join(f"{side} {bound:g}" for side, bound in bounds.items() if bound is not None)

    @property
    def _choices_are_numbers(self) -> bool:
        return any(choice[:1].isdigit() for choice in self.choices)

    def _known(self, rig: Rig) -> Scalar | None:
        if (given := rig.answers.get(self.name)) is not None:
            return self.parse_answer(given)
        if self.keep and (kept := rig.earlier_answers.get(self.name)):
            try:
                return self.parse_answer(kept)
            except InputError as mistake:
                rig.warn(f"the study's {self.name} is not used. {mistake}")
        return self.parse_answer(self._simulated) if rig.is_simulated else None

    @property
    def _simulated(self) -> str:
        bounds = [bound for bound in (self.min, self.max) if bound is not None] or [0.0]
        usual = {"number": as_text(sum(bounds) / len(bounds)), "text": "simulated"}
        given = (self.sim, self.default, *self.choices, usual.get(self._kind))
        return next(text for text in given if text is not None)

    def _number(self, typed: str) -> float:
        if _THOUSANDS_OR_DECIMALS.fullmatch(typed):
            raise InputError(f"'{typed}' could be thousands or decimals. Type it without a comma.")
        try:
            number = float(typed.replace(",", ".").replace("_", "?"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"'{typed}' is no number.")
        too_low, too_high = (
            self.min is not None and number < self.min,
            self.max is not None and number > self.max,
        )
        if too_low or too_high:
            raise InputError(f"{typed} is not in the range {self._range}.")
        return number

    def _chosen(self, typed: str) -> str:
        numbered = {} if self._choices_are_numbers else dict(enumerate(self.choices, 1))
        exact = [choice for choice in self.choices if choice.lower() == typed.lower()]
        exact += [choice for number, choice in numbered.items() if str(number) == typed]
        begun = [choice for choice in numbered.values() if choice.lower().startswith(typed.lower())]
        if not exact and len(begun) != 1:
            raise InputError(f"'{typed}' is not one of {', '.join(self.choices)}.")
        return (exact or begun)[0]

    @model_validator(mode="after")
    def _can_be_answered(self) -> Self:
        if (self._kind == "choice") != bool(self.choices):
            raise ValueError("`choices` and the kind `choice` go together")
        if self._range and self._kind != "number":
            raise ValueError("`min` and `max` are only for a number")
        try:
            for answer in filter(None, [self._simulated, self.default]):
                self.parse_answer(answer)
        except InputError as mistake:
            raise ValueError(f"its own answer is not valid: {mistake}") from None
        return self


def _kind(settings: Mapping[str, object]) -> str:
    examples = (from_text(str(settings.get(key))) for key in ("default", "sim"))
    has_a_bound = any(settings.get(key) is not None for key in ("min", "max"))
    is_a_number = has_a_bound or any(isinstance(example, float) for example in examples)
    guess = "choice" if settings.get("choices") else "number" if is_a_number else "text"
    return str(settings.get("kind") or guess)


class Set(Step):
    """Give values to names, as in `set: {target: "${bp.sbp + 50}", side: left}`."""

    model_config = ConfigDict(extra="allow")

    @classmethod
    def names_given(cls, settings: Mapping[str, object]) -> Mapping[str, object]:
        return settings

    @property
    def expected_s(self) -> float | None:
        return 0.0

    def __str__(self) -> str:
        return "set " + ", ".join(f"{name} = {value}" for name, value in self)

    def run(self, rig: Rig) -> Waiting:
        for name, value in self:
            rig.set_value(name, from_text(str(value)))
        yield

    @model_validator(mode="after")
    def _holds_values(self) -> Self:
        if not self.model_extra:
            raise ValueError("give it a `name: value`")
        for name, value in self:
            try:
                TypeAdapter(ValueName).validate_python(name)
            except ValidationError as failure:
                raise failure.errors()[0]["ctx"]["error"] from None
            if not isinstance(value, str | int | float):
                raise ValueError(f"{name} must be one number or text")
        return self
