"""Tell a live stream from the bytes that a USB bridge kept from an earlier run.

The bridge delivers those leftovers in one burst when its port is opened. Opening the port may also
reboot the board, so that silence follows. All times are in seconds.
"""

BURST_S = 0.3
"""The time in seconds within which a USB bridge delivers the bytes it kept from an earlier run."""
PAUSE_S = 0.5
"""A burst followed by this much silence was not a live stream: the board is still rebooting."""


def may_be_leftover(began_at: float, arrived_at: float) -> bool:
    """Return whether data arrived so soon after its connection began that it may be leftovers."""
    return arrived_at - began_at < BURST_S


def was_leftover(began_at: float, arrived_at: float, now: float) -> bool:
    """Return whether the data so far was leftovers: one burst, and silence from then until `now`.

    `arrived_at` is the time of the last arrival.
    """
    return may_be_leftover(began_at, arrived_at) and now - arrived_at > PAUSE_S
