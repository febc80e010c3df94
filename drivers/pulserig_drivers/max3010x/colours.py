"""Settings for a sensor with a red and an infrared LED, on any link."""

from pulserig import Calibrated, Settings


class ColourSettings(Settings):
    swap_red_ir: bool = False
    """Whether the red and infrared LEDs are exchanged, as on some MAX30102 modules."""

    @property
    def colours(self) -> tuple[str, str]:
        """The true colours of the chip's first and second LED."""
        return ("ir", "red") if self.swap_red_ir else ("red", "ir")


class OpticalSettings(ColourSettings, Calibrated):
    calibration_kinds = ("ppg",)
