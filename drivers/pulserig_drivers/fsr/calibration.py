"""From the force channel's count to grams."""

from abc import ABC, abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pulserig import Array, Settings


class ForceModel(Settings, ABC):
    min_count: float = Field(ge=0)
    """The lowest count at which the model was checked."""
    max_count: float
    """The highest count at which the model was checked."""

    @abstractmethod
    def grams(self, counts: Array) -> Array:
        """Not limited to the valid range."""

    @model_validator(mode="after")
    def _is_usable_in_its_range(self) -> Self:
        if self.min_count >= self.max_count:
            raise ValueError("min_count must be below max_count")
        with np.errstate(all="ignore"):
            steps = np.diff(self.grams(np.linspace(self.min_count, self.max_count)))
        if not np.isfinite(steps).all() or not ((steps > 0).all() or (steps < 0).all()):
            raise ValueError(
                "the force must only rise or only fall from min_count to max_count; "
                "check the parameters and their signs"
            )
        return self


class Exp2(ForceModel):
    """A force-sensing resistor: grams = a e^(b count) + c e^(d count)."""

    model: Literal["exp2"]
    """The sum of two exponentials."""
    a: float
    """The first term's size, in grams."""
    b: float
    """The first term's exponent for one count."""
    c: float
    """The second term's size, in grams."""
    d: float
    """The second term's exponent for one count."""

    def grams(self, counts: Array) -> Array:
        return self.a * np.exp(self.b * counts) + self.c * np.exp(self.d * counts)


class Spring(ForceModel):
    """A spring and a distance sensor: grams = k (rest_count - count)."""

    model: Literal["spring"]
    """Hooke's law."""
    k: float
    """Grams for one count of compression. Negative if the count rises with force."""
    rest_count: float
    """The count with no load."""

    def grams(self, counts: Array) -> Array:
        return self.k * (self.rest_count - counts)


Calibration = Annotated[Exp2 | Spring, Field(discriminator="model")]

KITCHEN_SCALE = Exp2(
    model="exp2", a=6630.32, b=-0.01383426, c=1152.131, d=-0.00198835, min_count=119, max_count=975
)
"""The least-squares fit to 21 points from one FSR07 on a kitchen scale."""
