from concurrent.futures import Future
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserig import InputError, PulserigError
from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.manual.codec import typed_reading
from pulserig_drivers.manual.driver import ManualEntry


@pytest.fixture
def asked():
    """A monitor that wants a reading, and its questions so far, each with its answer."""
    questions = []

    def ask(question):
        questions.append((question, Future()))
        return questions[-1][1]

    with DriverHarness(ManualEntry) as monitor:
        monitor.driver.ask = ask
        monitor.driver.request_reading()
        while not questions:
            monitor.run(0.05)
        yield monitor, questions


def test_conformance():
    check_driver(ManualEntry, SimulatedSubject)


def test_the_simulated_operator_reads_a_monitor_that_errs():
    monitor = DriverHarness(ManualEntry, SimulatedSubject())
    for _ in range(20):
        monitor.driver.request_reading()
        monitor.run(1)
    systolic = [reading.sbp for reading in monitor.messages("reading")]
    assert sum(systolic) / 20 == pytest.approx(120, abs=3)
    assert len(set(systolic)) > 3


@pytest.mark.parametrize(
    ("typo", "why"),
    [
        ("1212/80", "systolic of 1212"),
        ("80/120", "must be below"),
        ("120/80 720", "pulse of 720"),
        ("1212", "two or three numbers"),
        ("nan/80", "two or three numbers"),
    ],
)
def test_a_typo_is_asked_again_saying_why(asked, typo, why):
    monitor, questions = asked
    questions[0][1].set_result(typo)
    monitor.driver.poll(wait=False)
    assert why in questions[1][0]
    questions[1][1].set_result(" 121 / 80 72")
    monitor.driver.poll(wait=False)
    assert [(r.sbp, r.dbp, r.hr) for r in monitor.messages("reading")] == [(121, 80, 72)]


def test_an_open_question_is_not_asked_twice(asked):
    monitor, questions = asked
    monitor.driver.request_reading()
    monitor.run(0.1)
    assert len(questions) == 1


def test_nobody_to_answer_ends_the_run(asked):
    monitor, questions = asked
    questions[0][1].set_exception(PulserigError("standard input is closed"))
    assert "closed" in monitor.run(5).failure


@given(st.text() | st.text("0123456789/ .", max_size=12))
def test_no_text_gives_an_implausible_reading(text):
    with suppress(InputError):
        reading = typed_reading(text, 0)
        assert 10 <= reading.dbp < reading.sbp <= 300
