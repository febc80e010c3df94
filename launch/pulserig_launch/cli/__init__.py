"""The `pulserig` command: its options. Each command imports its work late, to start quickly."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from pulserig_launch.cli import output

app = typer.Typer(
    help="Run blood-pressure research rigs. Try: pulserig launch cuff --sim --fast",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Add --debug to any command for tracebacks.",
)

Launch = Annotated[str, typer.Argument(help="A bundled protocol's name, or a launch file.")]
RecordingPath = Annotated[Path, typer.Argument(help="An .mcap file that a launch wrote.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Fast = Annotated[bool, typer.Option("--fast", help="Run as fast as the CPU allows.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set an argument or a setting."),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pulserig {version('pulserig')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command("list")
def list_(
    kind: Annotated[Literal["drivers", "nodes", "protocols"] | None, typer.Argument()] = None,
    as_json: Json = False,
) -> int:
    """List the installed drivers, nodes and protocols."""
    from pulserig_launch.cli.catalogue import list_installed

    return list_installed(kind, as_json)


@app.command()
def describe(name: str) -> int:
    """Show the settings and ports of a driver, node, protocol or step."""
    from pulserig_launch.cli.catalogue import describe

    return describe(name)


@app.command()
def schema() -> int:
    """Print a JSON Schema of launch files, for completion in an editor."""
    from pulserig_launch.launchfile.schema import launch_schema

    output.emit(launch_schema())
    return 0


@app.command()
def check(launch: Launch, settings: Set = None, as_json: Json = False) -> int:
    """Report every mistake in a launch file, without opening a device."""
    from pulserig_launch.cli.running import check

    return check(launch, _pairs("--set", settings), as_json)


@app.command()
def launch(
    launch: Launch,
    sim: Annotated[bool, typer.Option("--sim", help="Emulate the devices.")] = False,
    fast: Fast = False,
    settings: Set = None,
    out: Annotated[Path, typer.Option(help="The folder for the recording.")] = Path("recordings"),
    no_console: Annotated[bool, typer.Option("--no-console", help="Print plain lines.")] = False,
    as_json: Json = False,
) -> int:
    """Run a protocol and record it. Ctrl-C vents the cuff and aborts."""
    from pulserig_launch.cli.running import run_launch

    return run_launch(launch, _pairs("--set", settings), out, sim=sim, fast=fast, as_json=as_json)


@app.command()
def replay(
    recording: RecordingPath,
    launch: Annotated[str | None, typer.Option(help="Use this launch file's nodes.")] = None,
    fast: Fast = False,
    settings: Set = None,
    as_json: Json = False,
) -> int:
    """Play a recording's raw data through its nodes again."""
    from pulserig_launch.cli.running import run_replay

    return run_replay(recording, launch, _pairs("--set", settings), fast=fast, as_json=as_json)


@app.command()
def info(recording: RecordingPath, as_json: Json = False) -> int:
    """Summarize a recording, whole or cut."""
    from pulserig_launch.cli.recordings import show_info

    return show_info(recording, as_json)


@app.command()
def recover(recording: RecordingPath) -> int:
    """Rewrite a cut recording's index, so that other tools open it."""
    from pulserig_launch.cli.recordings import run_recover

    return run_recover(recording)


@app.command()
def analyze(
    method: Annotated[
        str,
        typer.Argument(
            help="oscillometric, korotkoff, fusion, beats, ptt, finger-press, ring or camera"
        ),
    ],
    files: Annotated[list[Path], typer.Argument(help="Tables or recordings.")],
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="The sample rate.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME_OR_NUMBER", help="Say which column is which."),
    ] = None,
    settings: Set = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the analysis.")] = None,
    as_json: Json = False,
) -> int:
    """Run a method on saved signals."""
    from pulserig_launch.cli.analyze import Analysis

    analysis = Analysis(method, _pairs("--set", settings), _pairs("--column", column), rate)
    return analysis.run(files, plot, as_json)


@app.command()
def decode(driver: str, capture: Path, settings: Set = None, as_json: Json = False) -> int:
    """Decode raw bytes that were captured from a device's port."""
    from pulserig_launch.cli.decode import decode

    return decode(driver, capture, _pairs("--set", settings), as_json)


@app.command()
def doctor(as_json: Json = False) -> int:
    """List ports, audio inputs, Bluetooth and extras, and say what to fix."""
    from pulserig_launch.cli.doctor import doctor

    return doctor(as_json)


@app.command()
def new(
    kind: Literal["driver", "node", "protocol"],
    name: str,
    folder: Annotated[
        Path | None,
        typer.Option("--dir", help="The project's folder; if it holds files, its parent."),
    ] = None,
) -> int:
    """Write an installable project with a working example and tests."""
    from pulserig_launch.cli.scaffold import new_project

    return new_project(kind, name, folder)


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not (name.strip() and equals):
            raise typer.BadParameter(f"'{text}' is not of the form NAME=VALUE", param_hint=option)
        pairs[name.strip()] = value
    return pairs


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    debug, as_json = "--debug" in arguments, "--json" in arguments
    output.prepare_streams()
    if debug:
        logging.basicConfig()
        logging.getLogger("pulserig").setLevel(logging.DEBUG)
    try:
        words = [word for word in arguments if word != "--debug"]
        status = app(words, prog_name="pulserig", standalone_mode=False)
    except Exception as error:
        if debug:
            raise
        return output.report_failure(error, as_json)
    if status not in (0, 1, 2):  # how typer reports Ctrl-C
        return output.report_failure(typer.Abort(), as_json)
    return int(status)
