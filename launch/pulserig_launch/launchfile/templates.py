"""Text with `${...}` in it, which is worked out when its step runs."""

from collections.abc import Callable
from dataclasses import dataclass

from pulserig import Expression
from pulserig.expressions import Scalar, as_text


@dataclass(frozen=True)
class Template:
    parts: tuple[str | Expression, ...]

    @property
    def expressions(self) -> list[Expression]:
        return [part for part in self.parts if isinstance(part, Expression)]

    @property
    def only(self) -> Expression | None:
        """Its expression, if there is no text around it."""
        return self.expressions[0] if len(self.parts) == 1 else None

    def filled(self, value_of: Callable[[Expression], Scalar]) -> str:
        return "".join(p if isinstance(p, str) else as_text(value_of(p)) for p in self.parts)

    def written(self) -> str:
        """As a launch file has it."""
        return "".join(
            p.replace("$", "$$") if isinstance(p, str) else f"${{{p}}}" for p in self.parts
        )

    def __str__(self) -> str:
        return self.filled(lambda expression: f"${{{expression}}}")
