"""Device drivers, their emulators, and the simulated subject. Launch files use them by name."""

from typing import TYPE_CHECKING

from pulserig_drivers.simulation.faults import FaultSettings
from pulserig_drivers.simulation.subject import SimulatedSubject, SubjectSettings

if TYPE_CHECKING:
    from pulserig_drivers.ble.vitals import StoredReading

__all__ = ["FaultSettings", "SimulatedSubject", "StoredReading", "SubjectSettings"]


if not TYPE_CHECKING:  # a type checker that saw `__getattr__` would accept any misspelt name

    def __getattr__(name: str) -> object:
        """Import `StoredReading` on first use, so that other drivers load no Bluetooth codecs."""
        if name != "StoredReading":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from pulserig_drivers.ble.vitals import StoredReading

        return StoredReading
