"""The entry point: finds the commands, and turns every failure into one message."""

import io
import os
import pkgutil
import sys
from importlib import import_module

import click

from station import __version__
from station.cli import commands
from station.errors import StationError


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="cp16")
@click.pass_context
def cp16(context: click.Context) -> None:
    """Chinese text through amateur satellites. With no command, opens the station's window.

    Try `cp16 demo` first: it needs no radio, network or settings.
    """
    if context.invoked_subcommand is None:
        context.invoke(cp16.commands["window"])


for _module in pkgutil.iter_modules(commands.__path__):
    cp16.add_command(import_module(f"{commands.__name__}.{_module.name}").command)


def main() -> None:
    # Our matrices are small: more threads only spin, and steal time from the audio.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        cp16(prog_name="cp16")
    except StationError as error:
        sys.exit(f"cp16: {error}")
    except OSError as error:
        sys.exit(f"cp16: {error}. Check the file or device, and the free disk space.")
