"""A port for each column."""

import re
from collections.abc import Mapping

from pydantic import Field, model_validator

from pulserig import (
    Driver,
    InputError,
    Output,
    Settings,
    Signal,
)

_PORT_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class ColumnSpec(Settings):
    unit: str = Field(min_length=1)
    """The unit after scaling. `name: unit` is short for a column with nothing else to set."""
    scale: float = 1
    """The raw number is multiplied by this."""
    offset: float = 0
    """And then this is added."""

    @property
    def is_as_printed(self) -> bool:
        return (self.scale, self.offset) == (1, 0)

    @model_validator(mode="before")
    @classmethod
    def _from_unit_alone(cls, given: object) -> object:
        return {"unit": given} if isinstance(given, str) else given


def free_name(driver: Driver, name: str) -> str:
    """`name`, unless the driver needs it for something that a column cannot take over."""
    member = getattr(driver, name, Output(Signal))
    is_free = isinstance(member, Output) and member.message_type is Signal
    return name if is_free else f"{name}_value"


def add_ports(driver: Driver, columns: Mapping[str, ColumnSpec]) -> dict[str, Output[Signal]]:
    ports = {name: Output(Signal, unit=column.unit) for name, column in columns.items()}
    for name, port in ports.items():
        taken = hasattr(driver, name) and str(getattr(driver, name)) != str(port)
        if taken or name == "ask" or not _PORT_NAME.fullmatch(name):
            raise InputError(f"'{name}' cannot name a column. Use another word, without spaces.")
        setattr(driver, name, port)
    return ports
