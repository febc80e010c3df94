"""The `pulserig` command. `commands/` declares its options, and the modules here do its work."""

import logging
import os
import sys
from typing import Annotated

import typer

from pulserig_launch.cli.commands import at_the_rig, on_data, on_studies, setting_up
from pulserig_launch.display import memory, output

app = typer.Typer(
    help="Run blood-pressure research rigs. Try: pulserig launch cuff --sim --fast",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Add --debug to any command for tracebacks.",
)
for commands in (at_the_rig, on_data, setting_up):
    app.add_typer(commands.app)
app.add_typer(on_studies.app, name="study")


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


def main(arguments: list[str] | None = None) -> int:
    """Run the `pulserig` command with `arguments` or `sys.argv`, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    debug, as_json = "--debug" in arguments, "--json" in arguments
    output.prepare_streams()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # OpenBLAS's idle threads would spin
    # Otherwise pydantic would search every installed package for plug-ins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if debug:
        logging.basicConfig()
        logging.getLogger("pulserig").setLevel(logging.DEBUG)
    try:
        memory.check_room_to_start()
        words = [word for word in arguments if word != "--debug"]
        status = app(words, prog_name="pulserig", standalone_mode=False)
    except Exception as error:
        if debug:
            raise
        return output.report_failure(error, as_json)
    if status not in (0, 1, 2):  # typer reports Ctrl-C as another status
        return output.report_failure(typer.Abort(), as_json)
    return int(status)
