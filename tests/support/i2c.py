"""A driver and the real smbus2, with an emulated chip behind the kernel's ioctl."""

import ctypes
import errno
import os
from pathlib import Path

from smbus2 import smbus2

from pulserig.testing import DriverHarness
from pulserig.testing.harness import on_virtual_clock


class WiredChip:
    def __init__(self, monkeypatch, driver, chip_address, chip, **settings):
        Path("bus").touch()
        self.plugged, self._address, self._chip = True, chip_address, chip
        self.sensor = DriverHarness(driver, **({"bus": "bus"} | settings))
        self.clock = on_virtual_clock(self.sensor)
        monkeypatch.setattr(smbus2, "ioctl", self._ioctl)

    def _ioctl(self, _descriptor, request, argument):
        if request == smbus2.I2C_SLAVE:
            self._selected = argument
        elif request == smbus2.I2C_SMBUS:
            register, data = argument.command, argument.data.contents
            if argument.read_write == smbus2.I2C_SMBUS_WRITE:
                self._transfer(self._selected, bytes([register, data.byte]), 0)
            else:
                answer = self._transfer(self._selected, bytes([register]), data.byte)
                data.block[1 : len(answer) + 1] = answer
        elif request == smbus2.I2C_RDWR:
            for message in argument.msgs[: argument.nmsgs]:
                if message.flags & smbus2.I2C_M_RD:
                    answer = self._transfer(message.addr, b"", message.len)
                    ctypes.memmove(message.buf, answer, message.len)
                else:
                    self._transfer(message.addr, bytes(message), 0)

    def _transfer(self, address, written, size):
        if not self.plugged or address != self._address:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return self._chip(written, size, self.sensor.driver.now())
