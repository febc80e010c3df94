"""The classes for writing a driver, a node, a method or a step, and for reading a recording."""

from typing import TYPE_CHECKING

from pulserig.calibration import Calibrated, Calibration, Curve
from pulserig.component import Settings
from pulserig.driver import Driver, SerialDriver, SerialSettings
from pulserig.errors import DeviceError, InputError, PulserigError
from pulserig.expressions import Expression
from pulserig.files.signals import Series
from pulserig.files.table import Role
from pulserig.interfaces import (
    AudioSource,
    ContactSettings,
    ForceSettings,
    ForceSource,
    PpgSource,
    PressureSource,
    Pump,
    ReferenceMonitor,
    Valve,
)
from pulserig.lines.codecs import Codec, NumberLines, Samples
from pulserig.links.ble import BleProfile, Packet, PacketEmulator, Peripheral
from pulserig.links.i2c import I2cEmulator
from pulserig.messages import (
    Alert,
    Array,
    CuffCommand,
    DeviceStatus,
    Event,
    Fault,
    Guide,
    Marker,
    Message,
    Reading,
    Refusal,
    Signal,
    Value,
)
from pulserig.methods.method import Finding, Method, Recipe, Signals
from pulserig.methods.settings import MethodSettings
from pulserig.node import Node
from pulserig.ports import Input, Output
from pulserig.sensors.base import Sensor, SerialSensor
from pulserig.sensors.ble import BleDriver, BleSensor, BleSettings, PacketCodec
from pulserig.sensors.i2c import I2cSensor, I2cSettings, PolledI2cSensor
from pulserig.sensors.polled import AnswerEmulator, PolledSerialSensor
from pulserig.simulation import Emulator, LineEmulator, SampleSchedule, Subject
from pulserig.steps.condition import Condition
from pulserig.steps.step import CuffControl, Rig, Step, TimedStep, Waiting
from pulserig.streams.timing import Timer

if TYPE_CHECKING:
    from pulserig.recording.reader import Recording

__all__ = [
    "Alert",
    "AnswerEmulator",
    "Array",
    "AudioSource",
    "BleDriver",
    "BleProfile",
    "BleSensor",
    "BleSettings",
    "Calibrated",
    "Calibration",
    "Codec",
    "Condition",
    "ContactSettings",
    "CuffCommand",
    "CuffControl",
    "Curve",
    "DeviceError",
    "DeviceStatus",
    "Driver",
    "Emulator",
    "Event",
    "Expression",
    "Fault",
    "Finding",
    "ForceSettings",
    "ForceSource",
    "Guide",
    "I2cEmulator",
    "I2cSensor",
    "I2cSettings",
    "Input",
    "InputError",
    "LineEmulator",
    "Marker",
    "Message",
    "Method",
    "MethodSettings",
    "Node",
    "NumberLines",
    "Output",
    "Packet",
    "PacketCodec",
    "PacketEmulator",
    "Peripheral",
    "PolledI2cSensor",
    "PolledSerialSensor",
    "PpgSource",
    "PressureSource",
    "PulserigError",
    "Pump",
    "Reading",
    "Recipe",
    "Recording",
    "ReferenceMonitor",
    "Refusal",
    "Rig",
    "Role",
    "SampleSchedule",
    "Samples",
    "Sensor",
    "SerialDriver",
    "SerialSensor",
    "SerialSettings",
    "Series",
    "Settings",
    "Signal",
    "Signals",
    "Step",
    "Subject",
    "TimedStep",
    "Timer",
    "Value",
    "Valve",
    "Waiting",
]


if not TYPE_CHECKING:  # a type checker that saw `__getattr__` would accept any misspelt name

    def __getattr__(name: str) -> object:
        """Import `Recording` on first use, because it loads mcap, which few commands need."""
        if name != "Recording":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from pulserig.recording.reader import Recording

        return Recording
