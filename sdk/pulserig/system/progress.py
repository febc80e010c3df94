"""Track what the process is busy with and how far it is, for whoever wants to show that."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Task:
    """A piece of work in progress, with its label and how much of it is `done`."""

    label: str
    total: float
    """The amount of work in all, or zero if that is not known."""
    done: float = 0


_open: list[Task] = []


def open_tasks() -> list[Task]:
    """Return the tasks in progress, outermost first. Any thread may call this."""
    return _open.copy()


@contextmanager
def working(label: str, total: float = 0) -> Iterator[Task]:
    """List a task as in progress for the duration of the block."""
    task = Task(label, total)
    _open.append(task)
    try:
        yield task
    finally:
        _open.remove(task)


def tracked(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield the items as a task in progress. Each counts as done when the next is asked for."""
    with working(label, total) as task:
        for item in items:
            yield item
            task.done += 1
