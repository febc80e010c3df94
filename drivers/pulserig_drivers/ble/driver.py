"""The base class of the drivers for Bluetooth monitors."""

from abc import abstractmethod

from pulserig import BleDriver, DeviceError, Packet, Reading, ReferenceMonitor
from pulserig_drivers.ble.codec import Measurement

_SILENCE_S = 5.0


class BleMonitor(BleDriver, ReferenceMonitor):
    """A Bluetooth monitor that sends one measurement in each packet."""

    method: str
    streams = True
    """Whether the device sends continuously. One that does not is off the air between measurements,
    so it counts as ready without a connection.
    """

    _last_packet_at = float("-inf")
    _unreadable = 0

    @abstractmethod
    def parse(self, packet: Packet) -> Measurement:
        """Return the packet's measurement, or raise a DeviceError if the packet is malformed."""

    @abstractmethod
    def on_measurement(self, time: float, measurement: Measurement) -> None:
        """Handle a parsed measurement that arrived at `time` on the run's clock."""

    def on_packets(self, packets: list[Packet]) -> None:
        for packet in packets:
            try:
                measurement = self.parse(packet)
            except DeviceError as error:
                self._unreadable += 1
                if self._unreadable.bit_count() == 1:  # warn at 1, 2, 4, 8 and so on
                    self.warn(f"{error}; dropped {self._unreadable} unreadable packets so far")
            else:
                self._last_packet_at = packet.time
                self.on_measurement(packet.time, measurement)
        is_sending = self.now() - self._last_packet_at < _SILENCE_S
        self.ready = is_sending if self.streams else self.is_listening

    def as_reading(self, time: float, values: Measurement) -> Reading:
        return Reading(time=time, method=self.method, **values.vitals)
