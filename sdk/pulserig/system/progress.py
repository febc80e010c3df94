"""What the process is busy with, and how far it is. Whoever wants to show that looks here."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Task:
    label: str
    total: float
    """Zero if it is not known."""
    done: float = 0


_open: list[Task] = []


def open_tasks() -> list[Task]:
    """The outermost comes first. Any thread may ask."""
    return _open.copy()


@contextmanager
def working(label: str, total: float = 0) -> Iterator[Task]:
    task = Task(label, total)
    _open.append(task)
    try:
        yield task
    finally:
        _open.remove(task)


def tracked(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """An item counts as done when the next is asked for."""
    with working(label, total) as task:
        for item in items:
            yield item
            task.done += 1
