"""What all Bluetooth monitors share."""

from abc import abstractmethod

from pydantic import Field

from pulserig import DeviceError, Reading, ReferenceMonitor, Settings, Subject
from pulserig.toolkit import clock_of
from pulserig_drivers.ble.bleak_link import BleakLink
from pulserig_drivers.ble.codec import Measurement
from pulserig_drivers.ble.link import EmulatedLink, Link, Packet, Peripheral, Profile

_SILENCE_S = 5.0


class BleSettings(Settings):
    address: str | None = Field(
        default=None, pattern=r"^(([0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}|[0-9A-Fa-f-]{36})$"
    )
    """Such as C0:12:34:56:78:9A, or a UUID on macOS. By default, the first device of its kind."""


class BleMonitor(ReferenceMonitor):
    settings: BleSettings
    ready_timeout_s = 30.0

    method: str
    profile: Profile
    streams = True
    """A device that does not is off the air between measurements, and ready without a link."""

    def __init__(self, name: str, settings: BleSettings) -> None:
        super().__init__(name, settings)
        self._link: Link = BleakLink(self.profile, settings.address, self.now)
        self._heard_at = float("-inf")
        self._unreadable = self._reported_loss = 0
        self._reported_trouble: str | None = None

    @abstractmethod
    def parse(self, packet: Packet) -> Measurement:
        """Raises a DeviceError if the packet is malformed."""

    @abstractmethod
    def on_measurement(self, time: float, measurement: Measurement) -> None: ...

    @abstractmethod
    def peripheral(self, subject: Subject) -> Peripheral:
        """The device's stand-in under `--sim`."""

    def simulate(self, subject: Subject) -> None:
        self._link = EmulatedLink(self.peripheral(subject), clock_of(self))

    def open(self) -> None:
        self._link.open()

    def poll(self, *, wait: bool) -> None:
        for packet in self._link.read(wait=wait):
            try:
                measurement = self.parse(packet)
            except DeviceError as error:
                self._unreadable += 1
                if self._unreadable.bit_count() == 1:  # ever more rarely
                    self.warn(f"{error}; dropped {self._unreadable} unreadable packets so far")
            else:
                self._heard_at = packet.time
                self.on_measurement(packet.time, measurement)
        self._report_link()
        heard = self.now() - self._heard_at < _SILENCE_S
        self.ready = heard if self.streams else self._link.listening

    def close(self) -> None:
        self._link.close()

    def why_not_ready(self) -> str:
        if not self._link.listening:
            return "the Bluetooth service does not answer. Run: pulserig doctor"
        return self._link.trouble or (
            f"nothing came from {self.settings.address or 'any device of this kind'}. "
            "Check that it is on, worn, near, and not connected to a phone."
        )

    def _reading(self, time: float, values: Measurement) -> Reading:
        return Reading(time=time, method=self.method, **values.vitals)

    def _report_link(self) -> None:
        trouble, lost = self._link.trouble, self._link.lost_packets
        if trouble and trouble != self._reported_trouble:
            self.warn(trouble)
        if lost > self._reported_loss:
            self.warn(f"lost {lost} packets so far, which came faster than they could be read")
        self._reported_trouble, self._reported_loss = trouble, lost
