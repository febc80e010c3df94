"""The seam between a driver and the simulation. Only emulators ever see the subject."""

from typing import Protocol

import numpy as np

from pulserig.messages import Array


class Subject(Protocol):
    """The one simulated person, with the cuff on their arm. Use it; do not implement it."""

    def arterial_pressure(self, times: Array) -> Array:
        """In mmHg, at times on the run's clock."""

    def cuff_pressure(self, times: Array) -> Array:
        """In mmHg, at times up to the present."""

    def drive_cuff(self, now: float, *, pump: float, valve_opening: float) -> None:
        """Set the pump's power and how far the valve is open, each from 0 to 1."""

    def random(self, purpose: str) -> np.random.Generator:
        """A generator that depends only on the simulation's seed and on `purpose`."""


class Emulator(Protocol):
    """The device's side of the wire. `now` is the time on the run's clock."""

    def receive(self, data: bytes, now: float) -> None:
        """The driver wrote `data`."""

    def transmit(self, now: float) -> bytes:
        """Whatever the device has sent since the last call."""
