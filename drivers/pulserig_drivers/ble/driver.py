"""What all Bluetooth monitors share."""

from abc import abstractmethod

from pulserig import BleDriver, DeviceError, Packet, Reading, ReferenceMonitor
from pulserig_drivers.ble.codec import Measurement

_SILENCE_S = 5.0


class BleMonitor(BleDriver, ReferenceMonitor):
    method: str
    streams = True
    """A device that does not is off the air between measurements, and ready without a link."""

    _heard_at = float("-inf")
    _unreadable = 0

    @abstractmethod
    def parse(self, packet: Packet) -> Measurement:
        """Raises a DeviceError if the packet is malformed."""

    @abstractmethod
    def on_measurement(self, time: float, measurement: Measurement) -> None: ...

    def on_packets(self, packets: list[Packet]) -> None:
        for packet in packets:
            try:
                measurement = self.parse(packet)
            except DeviceError as error:
                self._unreadable += 1
                if self._unreadable.bit_count() == 1:  # ever more rarely
                    self.warn(f"{error}; dropped {self._unreadable} unreadable packets so far")
            else:
                self._heard_at = packet.time
                self.on_measurement(packet.time, measurement)
        heard = self.now() - self._heard_at < _SILENCE_S
        self.ready = heard if self.streams else self.is_listening

    def as_reading(self, time: float, values: Measurement) -> Reading:
        return Reading(time=time, method=self.method, **values.vitals)
