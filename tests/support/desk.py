"""The console without a terminal and without real time: keys go in, and screens come out."""

from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

from pulserig import Recording
from pulserig.runtime.replay import Playhead, Replay
from pulserig.streams.clock import VirtualClock
from pulserig_launch.console import frontend
from pulserig_launch.console.session import Console
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import keys_in
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_for_replay, load_plan

LEFT, RIGHT = "\x1b[D", "\x1b[C"


class Desk:
    """A `script` is a generator, which takes a turn whenever the `clock` is slept on."""

    def open(self, graph, topics, context, **_):
        self.console = Console(State(graph, topics), context)
        return nullcontext(self.console)

    def type(self, keys):
        """Returns the screen after them."""
        for key in keys_in(keys):
            self.console.controls.press(key)
        return self.screen()

    def screen(self, size=(80, 24)):
        return "\n".join("".join(text for text, _ in line) for line in self.console.frame(size))

    def wait(self, seconds):
        end = self.clock.now() + seconds
        while self.clock.now() < end:
            yield

    @contextmanager
    def following(self, script, abort):
        sleep, failures = self.clock.sleep, []

        def take_turn(seconds):
            sleep(seconds)
            try:
                next(script, None)
            except Exception as failure:  # the run would take it for its own
                failures.append(failure)
                abort("the test failed")

        self.clock.sleep = take_turn
        with patch.object(frontend, "make_frontend", self.open):
            yield
        if failures:
            raise failures[0]
        assert next(script, "done") == "done", "the run ended before the script"


class Operator(Desk):
    """At a simulated launch."""

    def __init__(self, protocol, settings=None):
        plan = load_plan(str(protocol), settings or {}, sim=True)
        self.launcher = Launcher(plan, Path("recordings"), sim=True, fast=True)
        self.rig, self.clock = self.launcher.rig, self.launcher.run.clock

    def run(self, script):
        def attended():
            self.rig.keyboard.is_attended = True  # although the clock is virtual
            self.rig.asker = self.console.ask  # and although the rig is simulated
            yield from script

        with self.following(attended(), self.launcher.run.abort):
            self.outcome = frontend.run_with_frontend(self.launcher, console=True)
        return self.outcome

    def recorded(self, topic):
        return [message for _, message, _ in Recording(self.outcome.recording).messages(topic)]


class Viewer(Desk):
    """At a replay."""

    def __init__(self, path):
        recording, self.clock = Recording(path), VirtualClock()
        self.graph = load_for_replay(recording, None, {})
        self.replay = Replay(recording, self.graph, fast=False)
        self.playhead = self.replay.playhead = Playhead(1.0, self.clock)

    def run(self, script):
        with self.following(script, self.replay.abort):
            return frontend.replay_with_frontend(self.replay, self.graph, console=True)
