"""Speed up a command by keeping the garbage collector away from the modules that it imports."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def imports_without_gc() -> Iterator[None]:
    """Pause the garbage collector, and then exempt what was imported from later collections.

    Collections during the imports and again at exit would take a third of a short command's time.
    Do not load a plug-in that is going to run inside this block: a file that it left open would not
    be flushed.
    """
    modules_before = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        # Freeze only after new imports, or each call from a script would keep its garbage.
        if len(sys.modules) > modules_before:
            gc.freeze()
        gc.enable()
