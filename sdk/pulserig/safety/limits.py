"""The cuff's safety limits, and the margins that go with them."""

from pydantic import Field

from pulserig.component import Settings

EMPTY_MMHG = 15.0
"""The pressure below which the cuff counts as empty."""
PRESSURE_MARGIN_MMHG = 5.0
TIME_TO_EMPTY_S = 10.0
"""The time within which an open valve must empty the cuff, from any pressure."""
QUESTION_TIMEOUT_S = 20.0
"""How long a question may stand with the cuff under pressure: enough to type a short answer."""
LOOK_AHEAD_S = 0.25
"""Venting takes this long to begin, and meanwhile the pressure goes on rising."""
RESPONSE_MMHG = 3.0
"""A change that noise on a clipped or stuck reading does not make."""
JUMP_MMHG = 30.0
"""No pump, pulse or movement changes the pressure this much between two samples."""
OPENING_S = 0.5
"""For this long after the valve opens, a sensor beside it may drop by 40 mmHg and ring."""


class Limits(Settings):
    """The limits that the supervisor enforces. Each can be tightened, but not loosened."""

    max_pressure: float = Field(default=300, ge=50, le=300)
    """Highest cuff pressure, in mmHg."""
    max_inflated_s: float = Field(default=180, ge=15, le=180)
    """Longest time above 15 mmHg."""
    min_rest_s: float = Field(default=30, ge=30)
    """Shortest rest between two cycles."""
    max_stale_s: float = Field(default=0.5, ge=0.1, le=0.5)
    """Greatest age of the newest pressure sample while the cuff is driven."""
    max_no_rise_s: float = Field(default=3, ge=0.5, le=3)
    """Longest pumping without a rise of 3 mmHg, in seconds at full power."""
