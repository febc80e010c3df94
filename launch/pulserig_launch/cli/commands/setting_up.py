"""Commands that help to set up a rig or a plug-in."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pulserig_launch.cli.commands.options import (
    Json,
    Set,
    parse_pairs,
    path_argument,
)
from pulserig_launch.cli.imports import imports_without_gc
from pulserig_launch.display import output

app = typer.Typer()


@app.command("list")
def list_(
    kind: Annotated[
        Literal["drivers", "nodes", "methods", "steps", "calibrations", "protocols"] | None,
        typer.Argument(),
    ] = None,
    as_json: Json = False,
) -> int:
    """List the installed drivers, nodes, methods, steps, calibrations and protocols."""
    with imports_without_gc():
        from pulserig_launch.cli.catalogue import list_installed

        return list_installed(kind, as_json)


@app.command()
def describe(name: str) -> int:
    """Show the settings and ports of a driver, node, method, step or protocol."""
    with imports_without_gc():
        from pulserig_launch.cli.catalogue import describe

        return describe(name)


@app.command()
def schema() -> int:
    """Print a JSON Schema of launch files, for completion in an editor."""
    from pulserig_launch.launchfile.schema import launch_schema

    output.emit(launch_schema())
    return 0


@app.command()
def decode(
    driver: str,
    capture: Annotated[Path, path_argument("The bytes, as a file.")],
    settings: Set = None,
    as_json: Json = False,
) -> int:
    """Decode raw bytes that were captured from a device's port."""
    from pulserig_launch.cli.decode import decode

    return decode(driver, capture, parse_pairs("--set", settings), as_json)


@app.command()
def doctor(as_json: Json = False) -> int:
    """List ports, audio inputs, Bluetooth and extras, and say what to fix."""
    from pulserig_launch.cli.doctor import doctor

    return doctor(as_json)


@app.command("firmware")
def firmware_(folder: Annotated[Path, typer.Argument(help="The sketchbook's folder.")]) -> int:
    """Write the Arduino sketches and their library."""
    from pulserig_launch.cli.firmware import write_sketchbook

    return write_sketchbook(folder)


@app.command()
def new(
    kind: Literal["driver", "node", "method", "step", "protocol"],
    name: str,
    folder: Annotated[
        Path | None,
        typer.Option("--dir", help="The project's folder; if it holds files, its parent."),
    ] = None,
) -> int:
    """Write an installable project with a working example and tests."""
    from pulserig_launch.cli.new import new_project

    return new_project(kind, name, folder)
