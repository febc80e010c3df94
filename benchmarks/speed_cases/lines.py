"""Serial lines a second, against a `readline()` loop."""

import os
import pty
import subprocess
import sys
import tty

import serial

from pulserig import NumberLines
from pulserig.links.serial import SerialTransport
from speed_cases.measuring import row, timed


def lines_a_second(read, count):
    """Through a pseudo-terminal that another process keeps full."""
    board, port = pty.openpty()
    tty.setraw(port)
    text = "import os\nwhile True: os.write(1, b'123456789, 51200, 104240, 106008\\r\\n' * 2000)"
    writer = subprocess.Popen([sys.executable, "-c", text], stdout=board)
    try:
        return count / timed(lambda: read(os.ttyname(port), count))
    finally:
        writer.kill()
        writer.wait()
        os.close(board)
        os.close(port)


def our_reader(port, count):
    transport, codec = SerialTransport(port, 115_200), NumberLines(("t", "adc", "red", "ir"))
    transport.open()
    while count > 0:
        count -= len(codec.feed(transport.read(wait=False)))
    transport.close()


def readline_loop(port, count):
    with serial.Serial(port, 115_200, timeout=1) as link:
        link.readline()
        for _ in range(count):
            [float(field) for field in link.readline().split(b",") if field.strip()]


def serial_lines():
    ours, theirs = lines_a_second(our_reader, 1_000_000), lines_a_second(readline_loop, 15_000)
    row("serial lines a second", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.0f}x", "30x")
