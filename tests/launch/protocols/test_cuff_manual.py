import re
from itertools import pairwise

import numpy as np
import pytest

from pulserig import Recording
from tests.support import write
from tests.support.desk import Operator

REPEAT_S = 0.04


class Hand(Operator):
    def begin(self):
        while "hold p" not in self.rig.round:
            yield

    def hold_p(self, seconds, first_delay_s=0.66):
        """As a terminal sends it."""
        end = self.rig.now() + seconds
        for pause_s in (first_delay_s, *[REPEAT_S] * 1000):
            if self.rig.now() >= end:
                return
            self.console.controls.press("p")
            self.let_go_at = self.rig.now()
            yield from self.wait(pause_s - 0.001)

    def pump_runs(self):
        """From when until when."""
        commands = self.recorded("run/cuff")
        return [(a.time, b.time) for a, b in pairwise(commands) if a.pump]


def test_pump_hold_bleed_vent_and_end():
    hand = Hand("cuff-manual")

    def script():
        yield from hand.begin()
        assert "vent+abort  p  pump  h  hold  b  bleed  v  vent  q  end  ?  help" in hand.screen()
        yield from hand.hold_p(7)
        yield from hand.wait(1)
        held = hand.rig.cuff.pressure
        hand.type("b")
        yield from hand.wait(2)
        assert "bleed 10%" in hand.screen()
        assert hand.rig.cuff.pressure < held - 15
        hand.type("h")
        yield from hand.wait(1)
        assert "closed" in hand.screen()
        hand.type("vp")
        yield from hand.wait(5)
        assert hand.rig.cuff.is_empty
        assert "resting the arm" in hand.type("q")

    outcome = hand.run(script())
    assert outcome.ok
    assert not outcome.faults
    tap, run = hand.pump_runs()
    assert tap[1] - tap[0] == pytest.approx(0.2, abs=0.05)
    assert run[1] - hand.let_go_at == pytest.approx(0.22, abs=0.05)


@pytest.mark.parametrize("bleed", ["0", "0.1"])
def test_the_leak_is_shown_and_recorded(bleed):
    hand = Hand("cuff-manual", {"sim.bleed": bleed, "max_pressure": "180"})

    def script():
        yield from hand.begin()
        yield from hand.hold_p(12)
        yield from hand.wait(10)
        shown = float(re.search(r"leak (\S+) mmHg/min", hand.type("q"))[1])
        times = hand.rig.now() - np.arange(10, 0, -0.01)
        true = -60 * np.polyfit(times, hand.launcher.subject.cuff_pressure(times), 1)[0]
        assert shown == pytest.approx(true, abs=1.5)
        assert (shown > 20) == (bleed != "0")

    assert hand.run(script()).ok
    [mark] = hand.recorded("run/marks")
    assert re.fullmatch(r"leak \S+ mmHg/min at 1[78]\d mmHg", mark.label)


def test_a_key_that_is_held_keeps_to_the_pressure_the_time_and_the_rest():
    write("{include: cuff-manual, procedure: [manual: {up_to: 60, seconds: 6}]}")
    hand = Hand("protocol.yaml")

    def script():
        yield from hand.begin()
        yield from hand.hold_p(39, first_delay_s=REPEAT_S)
        hand.type("q")

    outcome = hand.run(script())
    assert outcome.ok
    assert [fault.text for fault in outcome.faults] == [
        "the cuff is vented, as it has been in use for 6 s"
    ]
    first, second = hand.pump_runs()
    assert second[0] - first[0] > 6 + 30
    assert Recording(outcome.recording).signal("cuff/pressure").values.max() < 66


def test_it_takes_over_a_full_cuff_and_the_supervisors_limit_still_holds():
    write("""
        include: cuff-manual
        safety: {max_inflated_s: 15}
        procedure: [inflate: 60, manual]
    """)
    hand = Hand("protocol.yaml")
    assert "over-time" in hand.run(hand.wait(1)).reason


def test_a_simulation_without_a_console_rehearses(cli):
    ran = cli("launch", "cuff-manual", "--sim", "--fast", "--json")
    assert (ran.status, ran.json["warnings"]) == (0, [])
    assert re.search(r"leak \S+ mmHg/min", ran.err)
    commands = [m for _, m, _ in Recording(ran.json["recording"]).messages("run/cuff")]
    assert any(command.pump for command in commands)
    assert any(command.bleed for command in commands)


def test_a_real_rig_without_a_console_fails_before_it_pumps():
    hand = Hand("cuff-manual")
    hand.rig.is_simulated = False
    hand.outcome = hand.launcher.execute(input)
    assert "need the console" in hand.outcome.reason
    assert not any(command.valve_closed for command in hand.recorded("run/cuff"))


def test_a_ceiling_beyond_the_limit_is_refused(cli):
    ran = cli("check", "cuff-manual", "--set", "max_pressure=295")
    assert ran.status != 0
    assert "295" in ran.err
