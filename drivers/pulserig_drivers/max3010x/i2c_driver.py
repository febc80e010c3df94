"""Driver for a MAX3010x on the host's own I2C bus."""

from pulserig import DeviceError, I2cEmulator, I2cSensor, PpgSource, Subject
from pulserig.toolkit import clock_of
from pulserig_drivers.max3010x import registers
from pulserig_drivers.max3010x.i2c_emulator import Max3010xEmulator
from pulserig_drivers.max3010x.i2c_settings import Max3010xI2cSettings

_POLL_S = 0.005
# An SMBus block holds 32 bytes at most.
_BLOCK_BYTES = 5 * registers.SAMPLE_BYTES


class Max3010xI2c(I2cSensor, PpgSource):
    """Red and infrared PPG from a MAX30101, 30102 or 30105 on the computer's own I2C bus.

    Its counts fall with each pulse. It publishes `rate` / `averaging` samples a second.
    """

    settings: Max3010xI2cSettings
    address = registers.ADDRESS

    def __init__(self, name: str, settings: Max3010xI2cSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = settings.rate / settings.averaging

    def emulator(self, subject: Subject) -> I2cEmulator:
        return Max3010xEmulator(subject, self.settings.colours)

    def identify(self) -> None:
        if (part := self._read_register(registers.PART_ID)) != registers.PART:
            raise DeviceError(
                f"the chip on {self.settings.bus} has the part id {part:#04x}, not "
                f"{registers.PART:#04x}. Connect a MAX30101, MAX30102 or MAX30105."
            )

    def poll(self, *, wait: bool) -> None:
        if wait:
            clock_of(self).sleep(_POLL_S)
        if self._read_register(registers.STATUS) & registers.POWER_READY:
            raise DeviceError(
                f"the chip on {self.settings.bus} lost power and its settings. "
                "Check its supply, or lower the LED currents."
            )
        self._read_fifo()
        self.watch()

    def shut_down(self) -> None:
        self._write_register(registers.MODE, registers.SHUTDOWN)

    def why_not_ready(self) -> str:
        return f"the chip on {self.settings.bus} answers, but takes no samples. Check its supply."

    def configure(self) -> None:
        self.shut_down()
        self._read_register(registers.STATUS)  # clears the flag of the first power-up
        for register in (registers.WRITE_POINTER, registers.OVERFLOW, registers.READ_POINTER):
            self._write_register(register, 0)
        wanted = self.settings.register_values()
        for register, value in wanted.items():
            self._write_register(register, value)
        for register, value in wanted.items():
            if (actual := self._read_register(register)) != value:
                raise DeviceError(
                    f"the chip on {self.settings.bus} holds {actual:#04x} in register "
                    f"{register:#04x}, not {value:#04x}. Try a lower rate. "
                    "Check the chip's power and its SDA and SCL wires."
                )
        self._fifo_read_at, self._lost, self._lost_is_exact = self.now(), 0, True

    def _read_fifo(self) -> None:
        """Publish the samples in the chip's FIFO, and note how many were lost to an overflow."""
        # Reading a sample zeroes the overflow counter, so read the counter first.
        written, overflow, read = self.read(3, register=registers.WRITE_POINTER)
        now = self.now()
        count = registers.FIFO_DEPTH if overflow else (written - read) % registers.FIFO_DEPTH
        if not count:
            return
        size, fifo = count * registers.SAMPLE_BYTES, b""
        for at in range(0, size, _BLOCK_BYTES):
            fifo += self.read(min(_BLOCK_BYTES, size - at), register=registers.FIFO_DATA)
        if not self._lost_is_exact:
            self.ready = False  # the gap's length is unknown, so `stamp` restarts the clock fit
        times = self.stamp(count, lost=self._lost)
        leds = dict(zip(self.settings.colours, registers.unpack(fifo).T, strict=True))
        self.emit(self.ppg, times, red=leds["red"], ir=leds["ir"])
        # A full FIFO drops new samples, so the gap lies after those just read.
        self._lost, self._lost_is_exact = overflow, overflow < registers.OVERFLOW_LIMIT
        if not self._lost_is_exact:
            self._lost = max(
                overflow, round((now - self._fifo_read_at) * self.nominal_rate) - count
            )
        self._fifo_read_at = now

    def _read_register(self, register: int) -> int:
        return self.read(1, register=register)[0]

    def _write_register(self, register: int, value: int) -> None:
        self.write(bytes([register, value]))
