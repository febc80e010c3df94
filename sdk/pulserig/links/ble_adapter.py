"""Check whether this computer can use Bluetooth, and advise the user if it cannot."""

import asyncio

from pulserig.system import is_linux, this_platform

_TIMEOUT_S = 2.0
_BY_REASON = {
    "NO_BLUETOOTH": "there is no Bluetooth adapter. Plug one in.",
    "NO_BLE_CENTRAL_ROLE": "the adapter lacks Bluetooth Low Energy. Use one of version 4 or later.",
    "POWERED_OFF": "Bluetooth is off. Turn it on (on Linux: bluetoothctl power on).",
}


def adapter_problem() -> str | None:
    """Return why Bluetooth is unusable, with advice, or None if an adapter is on.

    It connects to nothing, and on Linux it does not even scan.
    """
    try:
        asyncio.run(asyncio.wait_for(_find_adapter(), _TIMEOUT_S))
    except Exception as error:  # bleak passes on the errors of the bus and the platform
        return adapter_advice(error)
    return None


def adapter_advice(error: Exception) -> str:
    """Turn an error from bleak into a message that says what to do about the adapter."""
    from bleak.exc import BleakBluetoothNotAvailableError

    if isinstance(error, BleakBluetoothNotAvailableError):
        denied = "this program may not use Bluetooth. Allow it in the system's privacy settings."
        return _BY_REASON.get(error.reason.name, denied)
    detail = str(error) or "no answer"
    if is_linux() and "AccessDenied" in detail:
        return "you may not use Bluetooth. Run: sudo usermod -aG bluetooth $USER, and log in again."
    advice = this_platform().bluetooth_unreachable
    return f"the Bluetooth service cannot be reached ({detail}). {advice}"


async def _find_adapter() -> None:
    if is_linux():
        from bleak.backends.bluezdbus.manager import get_global_bluez_manager

        (await get_global_bluez_manager()).get_default_adapter()
    else:
        from bleak import BleakScanner

        async with BleakScanner():
            pass
