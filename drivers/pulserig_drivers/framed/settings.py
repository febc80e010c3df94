"""Settings for a board that may run either its original sketch or ours."""

from typing import Literal

from pydantic import model_validator

from pulserig import SerialSettings

BAUD = 250_000
"""The baud rate of pulserig's sketches, which a 16 MHz board can generate exactly."""


class EitherProtocol(SerialSettings):
    """The base of the settings of a serial board that offers a choice of protocol."""

    protocol: Literal["original", "framed"] = "original"
    """`original` is for the paper's firmware. `framed` is for pulserig's own sketch, and makes the
    default baud rate 250000.
    """

    @model_validator(mode="before")
    @classmethod
    def _baud_follows_protocol(cls, given: object) -> object:
        if isinstance(given, dict) and given.get("protocol") == "framed":
            return {"baud": BAUD, **given}
        return given

    @property
    def framed(self) -> bool:
        return self.protocol == "framed"
