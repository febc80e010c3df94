"""Device drivers, their emulators, and the simulated subject. Launch files use them by name."""

from pulserig_drivers.simulation.subject import SimulatedSubject, SubjectSettings

__all__ = ["SimulatedSubject", "SubjectSettings"]
