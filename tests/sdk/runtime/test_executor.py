import threading
from dataclasses import dataclass

import numpy as np
import pytest

from pulserig import Input, Marker, Node, Output, Reading, Settings, Signal
from pulserig.runtime.executor import INBOX_LIMIT, Executor
from pulserig.streams.clock import VirtualClock


def block(unit="mmHg"):
    return Signal([0.0], [1.0], ("p",), (unit,), 1)


class Diary(Node):
    signal = Input(Signal, unit="mmHg")
    out = Output(Signal, unit="mmHg")

    def __init__(self, name, calls):
        super().__init__(name, Settings())
        for method in ("configure", "activate", "deactivate", "clean_up", "on_error"):
            setattr(self, method, lambda *_, method=method: calls.append(f"{name}.{method}"))
        self.calls = calls

    def on_signal(self, message):
        self.calls.append(f"{self.name}.on_signal")
        self.out.publish(message)


def run(*messages):
    executor, calls = Executor(VirtualClock()), []
    executor.observers.append(
        lambda _, message, __: calls.extend(getattr(message, "text", "").splitlines())
    )
    executor.add(Diary("a", calls), {"signal": "in"})
    executor.add(Diary("b", calls), {"signal": "a/out"})
    executor.start()
    for message in messages:
        executor.publish("in", message)
    executor.stop()
    return executor, calls


def test_lifecycle_and_order():
    assert run(block(), block())[1] == [
        *("a.configure", "b.configure", "a.activate", "b.activate"),
        *("a.on_signal", "b.on_signal") * 2,
        *("a.deactivate", "b.deactivate", "b.clean_up", "a.clean_up"),
    ]


def test_a_failed_node_hears_nothing_more_but_is_cleaned_up():
    fault, *rest = run(block("kPa"), block())[1][4:]
    assert "carries Signal in mmHg, not kPa" in fault
    assert rest == ["a.on_error", "b.deactivate", "b.clean_up", "a.clean_up"]


def test_overflow_is_counted():
    executor, calls = run(*[block()] * (INBOX_LIMIT + 3))
    assert (executor.dropped, calls.count("b.on_signal")) == (3, INBOX_LIMIT)


def test_a_misspelt_handler_fails_when_the_class_is_made():
    with pytest.raises(TypeError, match="no method on_signal"):

        class Misspelt(Node):
            signal = Input(Signal)

            def on_singal(self, message): ...


def test_a_port_refuses_another_type():
    with pytest.raises(TypeError, match="not Marker"):
        Diary("a", []).out.publish(Marker(time=0, label=""))


def test_a_signal_is_immutable_and_owns_its_data():
    values = np.zeros(2)
    signal = Signal([0, 1], values, ("p",), ("mmHg",), 1)
    values[0] = 9
    assert signal["p"][0] == 0
    with pytest.raises(ValueError, match="read-only"):
        signal.values[0] = 9
    with pytest.raises(ValueError, match="a row for each time"):
        Signal([0], values, ("p",), ("mmHg",), 1)


def test_nan_is_never_a_reading():
    with pytest.raises(ValueError, match="Refusal"):
        Reading(time=0, method="m", sbp=float("nan"))


def test_a_type_that_cannot_be_recorded_cannot_be_an_output():
    @dataclass(frozen=True, kw_only=True)
    class Odd(Marker):
        extras: dict

    with pytest.raises(TypeError, match="extras cannot be recorded"):
        Output(Odd)


def test_a_message_from_another_thread_ends_the_wait():
    executor, heard = Executor(VirtualClock()), []
    executor.subscribe("in", heard.append)
    for count in range(1, 4):
        threading.Timer(0.01, executor.publish, ["in", block()]).start()
        waiter = threading.Thread(target=executor.deliver, args=[3600], daemon=True)
        waiter.start()
        waiter.join(30)
        assert len(heard) == count
