"""Ask the operator, without holding up the run."""

import os
import sys
import threading
from concurrent.futures import Future

from pulserig import PulserigError
from pulserig_launch.wording import printable


def ask_on_terminal(question: str) -> Future[str]:
    answer: Future[str] = Future()

    def converse() -> None:
        try:
            print(f">>> {printable(question)} [Enter]", file=sys.stderr, flush=True)
            answer.set_result(_read_line())
        except (OSError, EOFError):
            text = f"nobody can answer '{question}': standard input is closed. Use a terminal."
            answer.set_exception(PulserigError(text))

    threading.Thread(target=converse, name="prompt", daemon=True).start()
    return answer


def _read_line() -> str:
    """Unbuffered: a thread left waiting inside sys.stdin would crash the interpreter's exit."""
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := os.read(0, 1)):
            raise EOFError
        line += byte
    return line.decode(errors="replace").strip()
