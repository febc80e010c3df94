"""Run a launch or a replay with a front end: the console on a terminal, or else a plain log."""

from collections.abc import Callable

from pulserig import Message, Waiting
from pulserig.messages import Topic
from pulserig.recording.reader import topics_in
from pulserig.runtime.graph import Graph
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.process import abort_on_signals
from pulserig.runtime.replay import Replay
from pulserig_launch.console.plain_log import PlainLog
from pulserig_launch.console.session import Console
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.console.view import RunContext
from pulserig_launch.display import output
from pulserig_launch.display.prompts import ring_at_alarm
from pulserig_launch.launcher import Launcher


def run_with_frontend(
    launcher: Launcher,
    *,
    console: bool,
    procedure: Waiting | None = None,
    title: str = "",
    reword: Callable[[Message], Message | None] = lambda message: message,
) -> Outcome:
    """Run a launch with a front end, and return its outcome.

    `procedure` is a guided routine to run in place of the launch file's steps, and `title` is added
    to the heading. `reword` may change a message before it is shown, or return None to hide it. It
    does not affect what is recorded.
    """
    plan, run, rig = launcher.plan, launcher.run, launcher.rig
    title = " ".join(filter(None, [plan.name, title, "(simulated)" if launcher.subject else ""]))
    is_guided = procedure is not None
    context = RunContext(
        title, run.outcome.recording, run.abort, plan.steps, rig, is_guided=is_guided
    )
    with (
        abort_on_signals(run.abort),
        make_frontend(plan.graph, plan.graph.topics, context, console=console) as frontend,
    ):

        def show_message(topic: str, message: Message, now: float) -> None:
            if (shown := reword(message)) is not None:
                frontend.show(topic, shown, now)

        run.executor.observers += [show_message, ring_at_alarm]
        if isinstance(frontend, Console):
            _connect_keys(frontend, launcher)
        return launcher.execute(frontend.ask, procedure)


def _connect_keys(console: Console, launcher: Launcher) -> None:
    """Tell the run that the console supplies keys, and have it record a pending mark at its end.

    Under --fast the keyboard counts as unattended, since nobody can keep in step with the run.
    """
    launcher.rig.keyboard.is_attended = launcher.run.clock.is_real
    launcher.run.before_closing = console.controls.finish_mark


def replay_with_frontend(replay: Replay, graph: Graph, *, console: bool) -> Outcome:
    """Run a replay with a front end, and return its outcome."""
    path, recorded = replay.recording.path, topics_in(replay.recording)
    topics = {n: t for n, t in recorded.items() if t.source != "node"} | graph.topics
    context = RunContext(f"replay of {path.name}", path, replay.abort, playhead=replay.playhead)
    with (
        abort_on_signals(replay.abort),
        make_frontend(graph, topics, context, console=console) as frontend,
    ):
        replay.observers.append(frontend.show)
        if isinstance(frontend, Console):
            replay.on_rewind = frontend.start_over
        return replay.execute()


def make_frontend(
    graph: Graph, topics: dict[str, Topic], context: RunContext, *, console: bool
) -> Console | PlainLog:
    """Return the console if `console` is set and there is a terminal, or else the plain log."""
    if console and has_terminal():
        return Console(State(graph, topics), context)
    stop = "Ctrl-C vents the cuff and aborts" if graph.cuff else "Ctrl-C stops"
    action = "connecting" if context.rig or context.monitored else "playing"
    output.note(f"{context.title}: {action}. {stop}.")
    return PlainLog(graph)
