"""What an integrator imports to write a driver or a node, or to read a recording."""

from pulserig.calibration import Calibrated, Calibration
from pulserig.codec import Codec, NumberLines, Samples
from pulserig.component import Settings
from pulserig.curves import Curve
from pulserig.driver import Driver, SerialDriver, SerialSettings
from pulserig.errors import DeviceError, InputError, PulserigError
from pulserig.files.table import Role
from pulserig.force import ContactSettings, ForceSettings
from pulserig.interfaces import (
    AudioSource,
    ForceSource,
    PpgSource,
    PressureSource,
    Pump,
    ReferenceMonitor,
    Valve,
)
from pulserig.messages import (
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
)
from pulserig.node import Node
from pulserig.ports import Input, Output
from pulserig.recording.reader import Recording
from pulserig.sensor import Sensor, SerialSensor, Timer
from pulserig.simulation import Emulator, LineEmulator, SampleSchedule, Subject

__all__ = [
    "Array",
    "AudioSource",
    "Calibrated",
    "Calibration",
    "Codec",
    "ContactSettings",
    "CuffCommand",
    "Curve",
    "DeviceError",
    "DeviceStatus",
    "Driver",
    "Emulator",
    "Event",
    "Fault",
    "ForceSettings",
    "ForceSource",
    "Guide",
    "Input",
    "InputError",
    "LineEmulator",
    "Marker",
    "Message",
    "Node",
    "NumberLines",
    "Output",
    "PpgSource",
    "PressureSource",
    "PulserigError",
    "Pump",
    "Reading",
    "Recording",
    "ReferenceMonitor",
    "Refusal",
    "Role",
    "SampleSchedule",
    "Samples",
    "Sensor",
    "SerialDriver",
    "SerialSensor",
    "SerialSettings",
    "Settings",
    "Signal",
    "Subject",
    "Timer",
    "Valve",
]
