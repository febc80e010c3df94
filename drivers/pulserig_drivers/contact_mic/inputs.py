"""Choose a microphone among the inputs that PortAudio lists.

Windows offers each input through several host APIs, so these are searched one at a time.
"""

from contextlib import suppress
from typing import Any, NamedTuple

from pulserig import DeviceError
from pulserig.toolkit import suggest

DEFAULT = "default"

_MME_NAME_LENGTH = 31
"""MME, the usual host API of Windows, keeps this many characters of a name."""


class AudioInput(NamedTuple):
    """An audio input, with PortAudio's index for it and its default sample rate in Hz."""

    name: str
    number: int
    rate: float


class Inputs:
    """The audio inputs that a PyAudio instance lists, grouped by host API."""

    def __init__(self, audio: Any) -> None:
        listed = map(audio.get_device_info_by_index, range(audio.get_device_count()))
        devices = [device for device in listed if device["maxInputChannels"]]
        self._all_names = {device["name"] for device in devices}
        self._default: AudioInput | None = None
        self._by_host_api: dict[int, list[AudioInput]] = {}
        with suppress(OSError):  # there is no default
            default = audio.get_default_input_device_info()
            self._default = self._input(default)
            self._by_host_api[default["hostApi"]] = []  # so that its host API is searched first
        for device in devices:
            self._by_host_api.setdefault(device["hostApi"], []).append(self._input(device))

    @property
    def names(self) -> list[str]:
        inputs = (each for group in self._by_host_api.values() for each in group)
        return list(dict.fromkeys(each.name for each in inputs))

    def find(self, name: str) -> AudioInput:
        """Return the input with this name or part of a name.

        Raise a DeviceError if none matches, or if several of one host API do.
        """
        if name == DEFAULT and self._default:
            return self._default
        is_full_name = name in self.names
        for inputs in self._by_host_api.values():
            containing = [each for each in inputs if name.lower() in each.name.lower()]
            matches = (
                [each for each in containing if each.name == name] if is_full_name else containing
            )
            if len(matches) == 1:
                return matches[0]
            if matches:
                listed = ", ".join(f"'{each.name}'" for each in matches)
                raise DeviceError(f"'{name}' fits several audio inputs: {listed}. Name one.")
        if not self.names:
            raise DeviceError("there is no audio input. Plug in the microphone or the sound card.")
        raise DeviceError(f"no audio input is called '{name}'. {suggest(name, self.names)}")

    def _input(self, device: dict[str, Any]) -> AudioInput:
        """Describe a device, completing a truncated name if another host API has it in full."""
        name = device["name"]
        longer = [other for other in self._all_names - {name} if other.startswith(name)]
        if len(name) == _MME_NAME_LENGTH and len(longer) == 1:
            [name] = longer
        return AudioInput(name, device["index"], float(device["defaultSampleRate"]))
