"""`pulserig firmware`: write the Arduino sketches and their library as a sketchbook."""

import os
from contextlib import suppress
from pathlib import Path

import pulserig_drivers
from pulserig import InputError
from pulserig.system.saving import all_or_none, write_new, writing
from pulserig_launch.display import output


def write_sketchbook(folder: Path) -> int:
    """Write the sketches to `folder`, which may be a sketchbook already. Nothing is overwritten."""
    files = {folder / name: content for name, content in _bundled().items()}
    with writing(folder):
        present = [path for path in files if os.path.lexists(path)]
        changed = [str(p) for p in present if not (p.is_file() and p.read_bytes() == files[p])]
    if changed:
        raise InputError(
            f"nothing was written, so as to keep your version of {', '.join(changed)}. "
            "Choose another folder, or move yours away."
        )
    _write_all({path: content for path, content in files.items() if path not in present})
    sketches = sorted(path.stem for path in files if path.suffix == ".ino")
    output.say(
        f"The sketches {', '.join(sketches)} and their library are in {folder}. Next:\n"
        f"  1. In the Arduino IDE's preferences, make {folder.resolve()} the sketchbook location.\n"
        "  2. Open a sketch from File > Sketchbook, and upload it to an Uno. "
        "For `cuff`, first enter your sensor's calibration at its top.\n"
        "  3. Close the IDE's serial monitor, and run: pulserig monitor"
    )
    return 0


def _bundled() -> dict[Path, bytes]:
    """Return the content of each firmware file, by its path within the sketchbook.

    A wheel has the files inside the drivers' package, and a checkout has them beside it.
    """
    package = Path(pulserig_drivers.__file__).parent
    for source in (package / "firmware", package.parent / "firmware"):
        if any(source.glob("*/*.ino")):
            paths = (path for path in sorted(source.rglob("[!.]*")) if path.is_file())
            return {path.relative_to(source): path.read_bytes() for path in paths}
    raise InputError("this installation has no sketches. Install pulserig again.")


def _write_all(files: dict[Path, bytes]) -> None:
    """Write all of `files`, or on a failure remove those written and the folders made for them."""
    new_folders = {above for path in files for above in path.parents if not os.path.lexists(above)}
    try:
        with all_or_none() as written:
            for path, content in files.items():
                written.append(write_new(path, content))
    except BaseException:
        for folder in sorted(new_folders, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        raise
