"""The base of the steps that move the cuff, and `vent`. Each of them leaves the pump off."""

from abc import abstractmethod

from pulserig import Rig, Step, Waiting

USUAL_TOP_MMHG = 160.0
"""The pressure that a usual measurement reaches, for estimating how long it will take."""
_USUAL_VENT_S = 2.0


class CuffStep(Step):
    """The base of the bundled steps that drive the cuff."""

    needs_cuff = True

    @abstractmethod
    def course(self, from_mmhg: float) -> tuple[float | None, float]:
        """Return the step's usual seconds from `from_mmhg`, and the pressure at which it ends.

        The seconds are None if they cannot be estimated.
        """

    @property
    def expected_s(self) -> float | None:
        return self.course(0.0)[0]


class Vent(CuffStep):
    """Stop the pump, open the valve, and wait until the cuff is empty."""

    def course(self, from_mmhg: float) -> tuple[float | None, float]:
        return _USUAL_VENT_S, 0.0

    def __str__(self) -> str:
        return "vent"

    def run(self, rig: Rig) -> Waiting:
        rig.cuff.vent()
        while not rig.cuff.is_empty:  # the supervisor raises the alarm if it stays full
            yield
        yield from rig.pause(0.1)  # for the nodes to see the empty cuff too


def does_not_fall(pressure: float) -> str:
    """Return the message for a deflation that has stalled at this pressure."""
    return (
        f"the pressure does not fall from {pressure:.0f} mmHg, so the cuff is vented. "
        "Look for a blocked bleed or valve, a kinked hose or a stuck sensor."
    )
