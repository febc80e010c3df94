"""A driver that blocks is noticed from outside its own thread."""

import threading

import pytest

from pulserig import Driver
from pulserig_launch import launch


@pytest.fixture
def hanging():
    """Makes a driver whose `poll` blocks for some seconds, from a moment of the run."""
    ended = threading.Event()

    def driver(at_s, for_s):
        class Hanging(Driver):
            has_hung = False

            def open(self):
                self.ready, self.opened_at = True, self.now()

            def poll(self, *, wait):
                is_due = not self.has_hung and self.now() > self.opened_at + at_s
                self.has_hung |= is_due
                ended.wait(for_s if is_due else 0.02)

            def close(self):
                pass

        return Hanging

    yield driver
    ended.set()


def run(driver, seconds, **settings):
    devices = {"probe": {"driver": driver, **settings}}
    return launch({"devices": devices, "procedure": [{"wait": seconds}]})


def test_a_poll_that_never_returns_fails_the_run(hanging):
    outcome = run(hanging(at_s=0.5, for_s=60), seconds=6)
    assert "`poll` has not returned for 3 s" in outcome.faults[0].text
    assert "never back" in outcome.reason


@pytest.mark.parametrize(
    ("at_s", "for_s", "seconds", "settings", "last_words"),
    [
        (0.5, 5, 7, {}, "its data has a gap"),
        (0.5, 60, 6, {"optional": True}, "going on without it"),
        (0.5, 60, 1, {}, "its driver hangs"),
    ],
    ids=["it returns", "it is optional", "the run ends meanwhile"],
)
def test_otherwise_it_is_warned_of(hanging, at_s, for_s, seconds, settings, last_words):
    outcome = run(hanging(at_s, for_s), seconds, **settings)
    assert outcome.ok
    assert last_words in outcome.faults[-1].text
