"""Give a launch or a replay its face: the console on a terminal, and otherwise plain lines."""

from collections.abc import Callable

from pulserig import Message, Waiting
from pulserig.messages import Topic
from pulserig.recording.reader import topics_in
from pulserig.runtime.graph import Graph
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.process import abort_on_signals
from pulserig.runtime.replay import Replay
from pulserig_launch.console.plain_log import Progress
from pulserig_launch.console.session import Console
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.console.view import Show
from pulserig_launch.display import output
from pulserig_launch.display.prompts import ring_at_alarm
from pulserig_launch.launcher import Launcher


def attend(
    launcher: Launcher,
    *,
    console: bool,
    procedure: Waiting | None = None,
    title: str = "",
    reword: Callable[[Message], Message | None] = lambda message: message,
) -> Outcome:
    """`reword` changes or hides what is shown of a message, and not what is recorded."""
    plan, run, rig = launcher.plan, launcher.run, launcher.rig
    title = " ".join(filter(None, [plan.name, title, "(simulated)" if launcher.subject else ""]))
    is_guided = procedure is not None
    show = Show(title, run.outcome.recording, run.abort, plan.steps, rig, is_guided=is_guided)
    with (
        abort_on_signals(run.abort),
        face_for(plan.graph, plan.graph.topics, show, console=console) as face,
    ):

        def tell(topic: str, message: Message, now: float) -> None:
            if (shown := reword(message)) is not None:
                face.show(topic, shown, now)

        run.executor.taps += [tell, ring_at_alarm]
        if isinstance(face, Console):
            connect(face, launcher)
        return launcher.execute(face.ask, procedure)


def connect(console: Console, launcher: Launcher) -> None:
    """Nobody can press keys in step with a run that is --fast."""
    launcher.rig.keyboard.is_attended = launcher.run.clock.is_real
    launcher.run.before_closing = console.controls.finish_mark


def attend_replay(replay: Replay, graph: Graph, *, console: bool) -> Outcome:
    path, recorded = replay.recording.path, topics_in(replay.recording)
    topics = {n: t for n, t in recorded.items() if t.source != "node"} | graph.topics
    show = Show(f"replay of {path.name}", path, replay.abort, playhead=replay.playhead)
    with abort_on_signals(replay.abort), face_for(graph, topics, show, console=console) as face:
        replay.taps.append(face.show)
        if isinstance(face, Console):
            replay.on_rewind = face.start_over
        return replay.execute()


def face_for(
    graph: Graph, topics: dict[str, Topic], show: Show, *, console: bool
) -> Console | Progress:
    if console and has_terminal():
        return Console(State(graph, topics), show)
    stop = "Ctrl-C vents the cuff and aborts" if graph.cuff else "Ctrl-C stops"
    output.note(f"{show.title}: {'connecting' if show.rig or show.watched else 'playing'}. {stop}.")
    return Progress(graph)
