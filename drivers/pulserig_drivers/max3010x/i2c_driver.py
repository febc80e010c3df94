"""Driver for a MAX3010x on the host's own I2C bus."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pulserig import DeviceError, PpgSource, Sensor, Subject
from pulserig.toolkit import clock_of, import_extra
from pulserig_drivers.max3010x import registers
from pulserig_drivers.max3010x.i2c_emulator import ChipEmulator
from pulserig_drivers.max3010x.i2c_settings import Max3010xI2cSettings

_POLL_S = 0.005
# An SMBus block holds 32 bytes at most.
_BLOCK_BYTES = 5 * registers.SAMPLE_BYTES
_ADVICE: dict[type[OSError], str] = {
    FileNotFoundError: "Enable I2C, and set `bus` to one of /dev/i2c-*.",
    PermissionError: "Run `sudo usermod -aG i2c $USER`, and log in again.",
}
_CHECK_WIRES = "Check the chip's power and its SDA and SCL wires."


class Max3010xI2c(Sensor, PpgSource):
    """Red and infrared PPG from a MAX30101, 30102 or 30105 on I2C. Counts fall in systole."""

    settings: Max3010xI2cSettings

    def __init__(self, name: str, settings: Max3010xI2cSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = settings.rate / settings.averaging
        self._emulator: ChipEmulator | None = None
        self._bus: registers.Bus | None = None
        self._is_ours = False

    def simulate(self, subject: Subject) -> None:
        self._emulator = ChipEmulator(subject, self.now, self.settings.colours)

    def open(self) -> None:
        with self._explained():
            self._bus = self._emulator or import_extra("smbus2").SMBus(self.settings.bus)
            if (part := self._read(registers.PART_ID)[0]) != registers.PART:
                raise DeviceError(
                    f"the chip on {self.settings.bus} has the part id {part:#04x}, not "
                    f"{registers.PART:#04x}. Connect a MAX30101, MAX30102 or MAX30105."
                )
            self._is_ours = True
            self._configure()
        self._drained_at, self._lost, self._lost_is_exact = self.now(), 0, True

    def poll(self, *, wait: bool) -> None:
        if wait:
            clock_of(self).sleep(_POLL_S)
        with self._explained():
            if self._read(registers.STATUS)[0] & registers.POWER_READY:
                raise DeviceError(
                    f"the chip on {self.settings.bus} lost power and its settings. "
                    "Check its supply, or lower the LED currents."
                )
            self._drain()
        self.watch()

    def close(self) -> None:
        if self._is_ours:
            with suppress(OSError):  # a chip that is gone needs no shutting down
                self._write(registers.MODE, registers.SHUTDOWN)
        if self._bus:
            self._bus.close()
        self._bus, self._is_ours = None, False

    def why_not_ready(self) -> str:
        return f"the chip on {self.settings.bus} answers, but takes no samples. Check its supply."

    def _configure(self) -> None:
        self._write(registers.MODE, registers.SHUTDOWN)
        self._read(registers.STATUS)  # clears the flag of the first power-up
        for register in (registers.WRITE_POINTER, registers.OVERFLOW, registers.READ_POINTER):
            self._write(register, 0)
        wanted = self.settings.register_values()
        for register, value in wanted.items():
            self._write(register, value)
        for register, value in wanted.items():
            if (held := self._read(register)[0]) != value:
                raise DeviceError(
                    f"the chip on {self.settings.bus} holds {held:#04x} in register "
                    f"{register:#04x}, not {value:#04x}. Try a lower rate. {_CHECK_WIRES}"
                )

    def _drain(self) -> None:
        # Reading a sample zeroes the overflow counter, so the counter comes first.
        written, overflow, read = self._read(registers.WRITE_POINTER, 3)
        now = self.now()
        count = registers.FIFO_DEPTH if overflow else (written - read) % registers.FIFO_DEPTH
        if not count:
            return
        size, fifo = count * registers.SAMPLE_BYTES, []
        for at in range(0, size, _BLOCK_BYTES):
            fifo += self._read(registers.FIFO_DATA, min(_BLOCK_BYTES, size - at))
        if not self._lost_is_exact:
            self.ready = False  # counting cannot bridge the gap, so `stamp` fits the clock anew
        times = self.stamp(count, lost=self._lost)
        leds = dict(zip(self.settings.colours, registers.unpack(fifo).T, strict=True))
        self.emit(self.ppg, times, red=leds["red"], ir=leds["ir"])
        # A full FIFO drops new samples, so the gap lies after those just read.
        self._lost, self._lost_is_exact = overflow, overflow < registers.OVERFLOW_LIMIT
        if not self._lost_is_exact:
            self._lost = max(overflow, round((now - self._drained_at) * self.nominal_rate) - count)
        self._drained_at = now

    def _read(self, register: int, length: int = 1) -> list[int]:
        assert self._bus
        return self._bus.read_i2c_block_data(registers.ADDRESS, register, length)

    def _write(self, register: int, value: int) -> None:
        assert self._bus
        self._bus.write_byte_data(registers.ADDRESS, register, value)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            advice = _ADVICE.get(type(error), _CHECK_WIRES)
            raise DeviceError(
                f"cannot reach address {registers.ADDRESS:#04x} on {self.settings.bus}: "
                f"{error.strerror}. {advice}"
            ) from error
