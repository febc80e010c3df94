"""The main area: the traces, their spectra, the graph or the help."""

from pulserig_launch.console.legend import help_page
from pulserig_launch.console.plots import AXIS, Plot
from pulserig_launch.console.state import State
from pulserig_launch.console.text import Line, Look, fill
from pulserig_launch.console.view import Show, View

_LEAST_ROWS = {"traces": 3, "spectrum": 4}


def page(state: State, view: View, show: Show, look: Look, size: tuple[int, int]) -> list[Line]:
    width, height = size
    if view.page in _LEAST_ROWS:
        still = view.pause.still if view.pause else state
        return fill(_plots(still, view, look, width, height), height)
    lines = help_page(state, show) if view.page == "help" else _graph(state, view)
    view.scroll = min(view.scroll, max(len(lines) - height, 0))
    return fill(lines[view.scroll :], height)


def _plots(state: State, view: View, look: Look, width: int, height: int) -> list[Line]:
    shown = [(n, trace) for n, trace in enumerate(state.traces(), 1) if view.is_shown(trace)]
    if not shown:
        return [[(" no trace is chosen" if state.histories else " waiting for samples", "dim")]]
    room = max(height // _LEAST_ROWS[view.page], 1)
    view.scroll, view.columns = min(view.scroll, max(len(shown) - room, 0)), width - AXIS
    end = view.pause.end if view.pause else state.now
    visible, lines = shown[view.scroll : view.scroll + room], []
    for position, (number, trace) in enumerate(visible):
        rows = (height + len(visible) - 1 - position) // len(visible)
        size = (view.columns, max(rows - 1, 1))
        plot = Plot(state, number, trace, (end - view.span_s, end), size, look)
        lines += plot.spectrum() if view.page == "spectrum" else plot.against_time(view.pause)
    more = f", {len(shown) - len(visible)} more" if len(shown) > room else ""
    extent = f"  ({view.span_s:g} s{more})"
    if sum(len(text) for text, _ in lines[0]) + len(extent) <= width:
        lines[0] = [*lines[0], (extent, "dim")]
    return lines


def _graph(state: State, view: View) -> list[Line]:
    numbered, lines = list(enumerate(state.traces(), 1)), []
    readers: dict[str, dict[str, None]] = {topic: {} for topic in state.topics}
    for node, wiring in state.graph.nodes.items():
        for topic in wiring.values():
            readers.setdefault(topic, {})[node.name] = None
    widest = max(map(len, state.topics))
    for name in sorted(state.topics, key=lambda name: state.topics[name].source == "run"):
        count, history = state.counts[name], state.histories.get(name)
        rate = f"{history.rate:.4g} Hz" if history else f"{count} sent"
        own = [f"{n}{'*' * view.is_shown(t)}" for n, t in numbered if t[0] == name and n < 10]
        feeds = f" > {', '.join(readers[name])}" if readers[name] else ""
        lines.append(
            [
                (f" {name:{widest}}", "bold" if count else "dim"),
                (f" {rate:>9} ", ""),
                (" ".join(own), "dim"),
                (feeds, "cyan"),
            ]
        )
    return lines
