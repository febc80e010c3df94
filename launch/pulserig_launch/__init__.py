"""Check, launch and replay protocols from Python, as the `pulserig` command does."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pulserig_launch.api import LiveRun, Outcome, check, launch, replay, start

__all__ = ["LiveRun", "Outcome", "check", "launch", "replay", "start"]


def __getattr__(name: str) -> object:
    """Import a public name on first use, so that `pulserig --help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module("pulserig_launch.api"), name)
