"""A BlueZ with one adapter and one device, on a bus of its own."""

import asyncio
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

from dbus_fast import DBusError, PropertyAccess
from dbus_fast.aio import MessageBus
from dbus_fast.service import ServiceInterface, dbus_property, method

ADDRESS = "C0:00:00:00:00:01"
_ADAPTER = "/org/bluez/hci0"
_DEVICE = f"{_ADAPTER}/dev_{ADDRESS.replace(':', '_')}"
_SERVICE = f"{_DEVICE}/service0010"
_CONFIG = """<busconfig><listen>{}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


@contextmanager
def private_bus():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        address, config = f"unix:path={folder}/bus", Path(folder, "bus.conf")
        config.write_text(_CONFIG.format(address))
        command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={config}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
            try:
                daemon.stdout.readline()
                yield address
            finally:
                daemon.terminate()


def _interface(name, properties, methods=()):
    """`properties` gives each one's D-Bus signature and value; `methods`, arguments and action."""
    values = {key: value for key, (_, value) in properties.items()}

    def getter(key, signature):
        def get(_self):
            return values[key]

        get.__name__, get.__annotations__ = key, {"return": signature}
        return dbus_property(PropertyAccess.READ)(get)

    def caller(key, signature, action):
        call, names = [
            (lambda _self: action(), []),
            (lambda _self, _options: action(), ["_options"]),
            (lambda _self, value, _options: action(value), ["value", "_options"]),
        ][len(signature.split())]
        call.__name__, call.__annotations__ = key, dict(zip(names, signature.split(), strict=True))
        return method()(call)

    def change(self, **changed):
        values.update(changed)
        self.emit_properties_changed(changed)

    members = {key: getter(key, signature) for key, (signature, _) in properties.items()}
    members |= {key: caller(key, signature, action) for key, signature, action in methods}
    return type(name, (ServiceInterface,), members | {"change": change})(f"org.bluez.{name}")


class Bluez:
    """The device is off the air until `appear`."""

    def __init__(
        self,
        bus_address,
        profile,
        *,
        name="Monitor",
        powered=True,
        paired=True,
        writes="write",
        clock=None,
    ):
        """A `clock` is "plain", "refusing", or "omron", which takes the time only in its turn."""
        self.clock_writes, self._clock, self._subscribed, self._clock_is_open = (
            [],
            clock,
            False,
            False,
        )
        self.written, self._writes = [], writes
        self.connected = self._on_air = self._scanning = False
        self._profile, self._name, self._paired, self._greeting = profile, name, paired, []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._wait_for(self._start(bus_address, powered))

    def appear(self, *greeting):
        """Advertise, and send `greeting` before even answering a subscription."""
        self._greeting, self._on_air = greeting, True

    def send(self, packet):
        self._loop.call_soon_threadsafe(lambda: self._characteristic.change(Value=packet))

    def vanish(self):
        self._on_air = False
        self._loop.call_soon_threadsafe(self._disconnect)

    def close(self):
        self._wait_for(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait_for(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(10)

    async def _start(self, bus_address, powered):
        self._bus = await MessageBus(bus_address).connect()
        adapter = _interface(
            "Adapter1",
            {"Powered": ("b", powered), "Roles": ("as", ["central"])},
            [
                ("SetDiscoveryFilter", "a{sv}", lambda: None),
                ("StartDiscovery", "", lambda: setattr(self, "_scanning", True)),
                ("StopDiscovery", "", lambda: setattr(self, "_scanning", False)),
            ],
        )
        self._device = _interface(
            "Device1",
            {
                "Address": ("s", ADDRESS),
                "Name": ("s", self._name),
                "Alias": ("s", self._name),
                "Adapter": ("o", _ADAPTER),
                "UUIDs": ("as", [self._profile.service]),
                "Connected": ("b", False),
                "ServicesResolved": ("b", False),
                "Paired": ("b", self._paired),
                "RSSI": ("n", -50),
            },
            [("Connect", "", self._connect), ("Disconnect", "", self._disconnect)],
        )
        service = _interface(
            "GattService1", {"UUID": ("s", self._profile.service), "Device": ("o", _DEVICE)}
        )
        self._characteristic = _interface(
            "GattCharacteristic1",
            {
                "UUID": ("s", self._profile.characteristic),
                "Service": ("o", _SERVICE),
                "Flags": ("as", ["indicate"]),
                "Value": ("ay", b""),
            },
            [("StartNotify", "", self._subscribe)],
        )
        self._bus.export(_ADAPTER, adapter)
        self._bus.export(_DEVICE, self._device)
        self._bus.export(_SERVICE, service)
        self._bus.export(f"{_SERVICE}/char0011", self._characteristic)
        if self._profile.commands:
            self._bus.export(f"{_SERVICE}/char0013", self._commands())
        if self._clock:
            self._bus.export(f"{_SERVICE}/char0015", self._current_time())
        await self._bus.request_name("org.bluez")
        self._advertising = asyncio.create_task(self._advertise())

    def _commands(self):
        properties = {
            "UUID": ("s", self._profile.commands),
            "Service": ("o", _SERVICE),
            "Flags": ("as", [self._writes]),
        }
        write = ("WriteValue", "ay a{sv}", self.written.append)
        return _interface("GattCharacteristic1", properties, [write])

    def _current_time(self):
        def announce():
            self._clock_is_open = self._subscribed
            characteristic.change(Value=bytes(10))

        def write(value):
            if not (self._clock == "plain" or self._clock_is_open):
                raise DBusError("org.bluez.Error.NotPermitted", "Write not permitted")
            self.clock_writes.append(value)

        properties = {
            "UUID": ("s", "00002a2b-0000-1000-8000-00805f9b34fb"),
            "Service": ("o", _SERVICE),
            "Flags": ("as", ["write", "notify"] if self._clock == "omron" else ["write"]),
            "Value": ("ay", b""),
        }
        methods = [("StartNotify", "", announce), ("WriteValue", "ay a{sv}", write)]
        characteristic = _interface("GattCharacteristic1", properties, methods)
        return characteristic

    async def _stop(self):
        self._advertising.cancel()
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    async def _advertise(self):
        while True:
            if self._on_air and self._scanning and not self.connected:
                self._device.change(RSSI=-50)
            await asyncio.sleep(0.05)

    def _connect(self):
        self.connected = True
        self._device.change(Connected=True, ServicesResolved=True)

    def _disconnect(self):
        self.connected = False
        self._device.change(Connected=False, ServicesResolved=False)

    def _subscribe(self):
        if not self._paired:
            raise DBusError("org.bluez.Error.NotPermitted", "Not paired")
        self._subscribed = True
        for packet in self._greeting:
            self._characteristic.change(Value=packet)
