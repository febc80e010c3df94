"""The settings of a generic board that prints numbers."""

from functools import cached_property
from typing import ClassVar, Self

from pydantic import Field, model_validator

from pulserig import Curve, ForceSettings
from pulserig.toolkit import conversion, suggest
from pulserig_drivers.ads1115_pressure.calibration import pressure_curve
from pulserig_drivers.columns.roles import RAW, LineColumn, Role, Roles, find_roles
from pulserig_drivers.max3010x.colours import ColourSettings

_ROLE_OF_CALIBRATION: dict[str, Role] = {"fsr": "force", "pressure": "pressure", "ppg": "ppg"}


class ColumnSettings(ForceSettings, ColourSettings):
    calibration_kinds = ("fsr", "pressure", "ppg")
    needed_roles: ClassVar[tuple[Role, ...]] = ()
    """The roles for which the driver must have a column."""

    rate: float | None = Field(default=None, gt=0)
    """How many lines the board sends a second. It is also measured, and a wrong one is warned of.
    """
    columns: dict[str, LineColumn] = {}  # noqa: RUF012
    """The numbers to read from each line, by label or in order, as `name: unit` or `name: {unit,
    scale, offset, serves_as}`. Without it, all are published on `signal`.
    """
    time_column: str | None = None
    """The column with the board's own timer, in s, ms or us. Without one, lines are counted."""
    start: str = ""
    """A text that makes the board stream. For a line end, write "go\\n" in double quotes."""

    @property
    def signals(self) -> dict[str, LineColumn]:
        """All columns except the time column."""
        return {name: c for name, c in self.columns.items() if name != self.time_column}

    @property
    def calibrated_role(self) -> Role | None:
        """The role to which the calibration applies, or None without a calibration."""
        return _ROLE_OF_CALIBRATION[self.calibration.kind] if self.calibration else None

    @cached_property
    def roles(self) -> Roles:
        """The names of the columns that carry the board's pressure, force, PPG and audio.

        A board without listed columns is a PPG source.
        """
        if not (self.columns or self.needed_roles or self.calibration):
            return {"ppg": []}
        calibrated = [self.calibrated_role] if self.calibrated_role else []
        return find_roles(self.signals, [*self.needed_roles, *calibrated])

    @cached_property
    def curves(self) -> dict[Role, Curve]:
        """The calibration's curve from `raw` to grams or mmHg, by role. It is empty without one."""
        if self.calibration and self.calibrated_role == "pressure":
            return {"pressure": pressure_curve(self.calibration)}
        return {"force": self.curve} if self.calibrated_role == "force" else {}

    @cached_property
    def raw_role(self) -> Role | None:
        """The role whose values the `raw` topic carries.

        If there is both a pressure and a force, it is the one that has or needs a curve.
        """
        order: list[Role] = [*self.curves, "pressure", "force"]
        if self.lacks_calibration("force", "g"):
            order.insert(len(self.curves), "force")
        return next((role for role in order if role in self.roles), None)

    @property
    def raw_column(self) -> str | None:
        """The name of the column that supplies the `raw` topic, if any."""
        if not self.raw_role:
            return None
        return RAW if RAW in self.signals else self.roles[self.raw_role][0]

    def lacks_calibration(self, role: Role, unit: str) -> bool:
        """Return whether a column serves as `role` but has no curve or conversion to `unit`."""
        names = [] if role in self.curves else self.roles.get(role, [])
        return any(not self.columns[name].converts_to(unit) for name in names)

    @model_validator(mode="after")
    def _check_time_column(self) -> Self:
        name = self.time_column
        if name and not self.columns:
            raise ValueError("`time_column` needs `columns`. Without them the timer is found.")
        if name and name not in self.columns:
            raise ValueError(f"time_column '{name}' is no column. {suggest(name, self.columns)}")
        if name and not conversion(self.columns[name].unit, "s"):
            raise ValueError(f"the time column '{name}' must be in s, ms or us")
        return self

    @model_validator(mode="after")
    def _check_pressure_unit(self) -> Self:
        """Refuse a pressure that cannot be converted to mmHg, since the supervisor relies on it."""
        if self.lacks_calibration("pressure", "mmHg"):
            [name] = self.roles["pressure"]
            raise ValueError(
                f"the pressure column '{name}' is in {self.columns[name].unit}. Write it as "
                f"`{name}: {{unit: mmHg, scale: GAIN, offset: ZERO}}`, or give a `calibration`."
            )
        return self
