"""What each system calls things, and what its users are told to type."""

import errno
import re
import shlex
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def _quote_for_windows(word: str) -> str:
    """Put a word in double quotes, which both cmd and PowerShell accept, if it needs them.

    Backslashes before a quote are doubled, or they would escape it.
    """
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


@dataclass(frozen=True)
class PlatformInfo:
    """The names and the advice that differ between Linux, macOS and Windows."""

    quote: Callable[[str], str]
    """Makes one word of a text, for the usual shell."""
    camera_format: str
    """FFmpeg's name for the system's way to a camera."""
    portaudio_installs: tuple[str, ...]
    """How each package manager installs what PyAudio is built against."""
    port_denied: str
    bluetooth_unreachable: str = "Turn Bluetooth off and on."
    held_open: tuple[int, ...] = (errno.EBUSY,)
    """The errors of replacing a file that a program has open, here or on a Windows share."""

    @property
    def install_portaudio(self) -> str | None:
        """The line for the package manager that is here, or else for the most usual one."""
        lines = self.portaudio_installs
        present = (line for line in lines if shutil.which(line.removeprefix("sudo ").split()[0]))
        return next(present, lines[0]) if lines else None


_LINUX = PlatformInfo(
    quote=shlex.quote,
    camera_format="v4l2",
    portaudio_installs=(
        "sudo apt-get install portaudio19-dev gcc",
        "sudo dnf install portaudio-devel python3-devel gcc",
    ),
    port_denied=(
        "Join the group that owns the port (on Debian: sudo usermod -aG dialout $USER), "
        "then log in again."
    ),
    bluetooth_unreachable="Run: sudo apt-get install bluez && sudo systemctl restart bluetooth",
)
_MACOS = PlatformInfo(
    quote=shlex.quote,
    camera_format="avfoundation",
    portaudio_installs=("brew install portaudio",),
    port_denied="Allow the board and its driver in System Settings, under Privacy & Security.",
)
_WINDOWS = PlatformInfo(
    quote=_quote_for_windows,
    camera_format="dshow",
    portaudio_installs=(),  # PyAudio comes ready built
    port_denied="Close the program that has the port open.",
    held_open=(errno.EBUSY, errno.EACCES),
)


def this_platform() -> PlatformInfo:
    return {"darwin": _MACOS, "win32": _WINDOWS}.get(sys.platform, _LINUX)


def is_linux() -> bool:
    return sys.platform == "linux"


def shell_line(*words: object) -> str:
    """Return a command that the user can paste into this system's shell."""
    return " ".join(this_platform().quote(str(word)) for word in words)
