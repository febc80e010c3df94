"""Give a driver an output port for each declared column."""

import re
from collections.abc import Mapping

from pydantic import Field, model_validator

from pulserig import Driver, InputError, Output, Settings, Signal

_PORT_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class ColumnSpec(Settings):
    """A column's unit, and the scale and offset that convert its raw numbers to that unit."""

    unit: str = Field(min_length=1)
    """The unit after scaling. `name: unit` is short for a column with nothing else to set."""
    scale: float = 1
    """The raw number is multiplied by this."""
    offset: float = 0
    """This is added after scaling."""

    @property
    def is_unscaled(self) -> bool:
        """Whether the column has neither a scale nor an offset."""
        return (self.scale, self.offset) == (1, 0)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: object) -> object:
        return {"unit": given} if isinstance(given, str) else given


def free_name(driver: Driver, name: str) -> str:
    """Return a usable column name: `name`, or `name_value` if the driver reserves `name`."""
    member = getattr(driver, name, Output(Signal))
    is_free = isinstance(member, Output) and member.message_type is Signal
    return name if is_free else f"{name}_value"


def add_ports(driver: Driver, columns: Mapping[str, ColumnSpec]) -> dict[str, Output[Signal]]:
    """Add an output port to `driver` for each column, and return the ports by name.

    Raise an InputError if a name is reserved or is not valid for a port.
    """
    ports = {name: Output(Signal, unit=column.unit) for name, column in columns.items()}
    for name, port in ports.items():
        taken = hasattr(driver, name) and str(getattr(driver, name)) != str(port)
        if taken or name == "ask" or not _PORT_NAME.fullmatch(name):
            raise InputError(f"'{name}' cannot name a column. Use another word, without spaces.")
        setattr(driver, name, port)
    return ports
