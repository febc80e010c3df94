"""The calls into Windows that the standard library lacks, as Microsoft's headers declare them."""

import ctypes
import sys
from ctypes import POINTER, wintypes
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPDWORD, WORD
from typing import Any

assert sys.platform == "win32"


class Overlapped(ctypes.Structure):
    """The OVERLAPPED structure, which tracks a write that finishes in the background."""

    _fields_ = (
        ("internal", ctypes.c_size_t),
        ("internal_high", ctypes.c_size_t),
        ("offset", DWORD),
        ("offset_high", DWORD),
        ("event", HANDLE),
    )


class InputRecord(ctypes.Structure):
    """A console's input event, with the fields of a key. Other events have the same size."""

    _fields_ = (
        ("event_type", WORD),
        ("is_down", BOOL),
        ("repeats", WORD),
        ("virtual_key", WORD),
        ("scan_code", WORD),
        ("character", WORD),
        ("control_keys", DWORD),
    )


ControlHandler = ctypes.WINFUNCTYPE(BOOL, DWORD)

_library = ctypes.WinDLL("kernel32", use_last_error=True)


def _declare(name: str, *arguments: Any, result: Any = BOOL) -> Any:
    function = _library[name]
    function.argtypes, function.restype = arguments, result
    return function


CancelIo = _declare("CancelIo", HANDLE)
CloseHandle = _declare("CloseHandle", HANDLE)
CreateEvent = _declare("CreateEventW", wintypes.LPVOID, BOOL, BOOL, wintypes.LPCWSTR, result=HANDLE)
GetConsoleMode = _declare("GetConsoleMode", HANDLE, LPDWORD)
GetOverlappedResult = _declare("GetOverlappedResult", HANDLE, POINTER(Overlapped), LPDWORD, BOOL)
LockFile = _declare("LockFile", HANDLE, DWORD, DWORD, DWORD, DWORD)
ReadConsoleInput = _declare("ReadConsoleInputW", HANDLE, POINTER(InputRecord), DWORD, LPDWORD)
SetConsoleCtrlHandler = _declare("SetConsoleCtrlHandler", ControlHandler, BOOL)
SetConsoleMode = _declare("SetConsoleMode", HANDLE, DWORD)
SetNamedPipeHandleState = _declare("SetNamedPipeHandleState", HANDLE, LPDWORD, LPDWORD, LPDWORD)
WaitForSingleObject = _declare("WaitForSingleObject", HANDLE, DWORD, result=DWORD)
WriteFile = _declare("WriteFile", HANDLE, wintypes.LPCVOID, DWORD, LPDWORD, POINTER(Overlapped))
