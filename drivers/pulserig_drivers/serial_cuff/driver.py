"""Driver for a board that prints the cuff's pressure, and takes commands that it never answers."""

import warnings
from typing import Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from pulserig import Emulator, PressureSource, Pump, Subject, Valve
from pulserig_drivers.serial_cuff.codec import (
    PumpCommand,
    check_command,
    differing_line_ends,
    encode,
)
from pulserig_drivers.serial_cuff.emulator import SerialCuffEmulator
from pulserig_drivers.serial_lines.driver import SerialLines, SerialLinesSettings


class SerialCuffSettings(SerialLinesSettings):
    needed_roles = ("pressure",)

    pump: str = Field(min_length=1)
    """The command for the pump's power, such as "P{pwm}\\n". {pwm} runs from 0 (off) to 255."""
    valve_closed: str = Field(min_length=1)
    """The command that closes the valve, such as "V1\\n"."""
    valve_open: str = Field(min_length=1)
    """The command that opens the valve, such as "V0\\n"."""

    @field_validator("pump", "valve_closed", "valve_open")
    @classmethod
    def _check_command(cls, text: str, field: ValidationInfo) -> str:
        return check_command(text, takes_pwm=field.field_name == "pump")

    @model_validator(mode="after")
    def _check_valve_commands_differ(self) -> Self:
        if self.valve_closed == self.valve_open:
            raise ValueError(
                "valve_closed and valve_open are the same. Commands are repeated, "
                "so the board needs one for each state, and none that toggles."
            )
        return self


class SerialCuff(SerialLines, Pump, Valve, PressureSource):
    """Pump, valve and pressure on any board that prints numbers and takes three commands.

    Further columns may serve as a microphone and as PPG, as those of `serial_lines` do.
    """

    settings: SerialCuffSettings
    release_command: bytes

    def __init__(self, name: str, settings: SerialCuffSettings) -> None:
        self._pump = PumpCommand(settings.pump)
        self._valve = {True: encode(settings.valve_closed), False: encode(settings.valve_open)}
        self.release_command = self._pump.at(0) + self._valve[False]
        super().__init__(name, settings)
        commands = settings.model_dump(include={"pump", "valve_closed", "valve_open"})
        if warning := differing_line_ends(commands):
            warnings.warn(warning, stacklevel=2)

    def emulator(self, subject: Subject) -> Emulator:
        return SerialCuffEmulator(subject, super().emulator(subject), self._pump, self._valve)

    def open(self) -> None:
        """Open the port and vent at once, without waiting for the board's lines.

        An earlier run may have left the pump on, and the lines may never turn out to be readable.
        """
        super().open()
        self.release()

    def set_pump(self, power: float) -> None:
        self.write(self._pump.at(power))

    def set_valve(self, *, closed: bool) -> None:
        self.write(self._valve[closed])

    def release(self) -> None:
        self.write(self.release_command)
