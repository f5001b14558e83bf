"""The `picoprotect` command."""

import io
import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ..errors import PicoprotectError
from . import bench, board, calibrate, parts, replay, simulate
from .output import complain

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    parts.parts,
    bench.verify,
    bench.drive,
    bench.identify,
    replay.replay,
    simulate.simulate,
    board.image,
    board.flash,
    board.use,
    board.monitor,
    calibrate.calibrate,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"picoprotect {version('picoprotect')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Emulate, test and compare single-cell Li-ion protection ICs.

    Exit status: 0 passed, 1 a limit failed or a part tripped, 2 bad input or a broken bench.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no Ω
    for name in ("SIGTERM", "SIGHUP"):  # like Ctrl-C, so that the fixture is made safe
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        app(prog_name="picoprotect")
    except PicoprotectError as error:
        complain(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(2)
    except OSError as error:  # a name that is too long, a full disk
        complain(f"error: {error}")
        sys.exit(2)
