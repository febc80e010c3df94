"""All that differs between Linux, macOS and Windows. No other package asks which it runs on.

`posix` and `windows` hold the same functions, and so do the two terminal modules. Everything
here imports only the standard library, as the safety guard must start at once. A module that
is for one system asserts so, which tells mypy to pass over it on the others.
"""

import sys

from pulserig.system.platform_info import is_linux, shell_line, this_platform

if sys.platform == "win32":
    from pulserig.system import windows as native
    from pulserig.system import windows_terminal as terminal
else:
    from pulserig.system import posix as native
    from pulserig.system import posix_terminal as terminal

__all__ = ["is_linux", "native", "shell_line", "terminal", "this_platform"]
