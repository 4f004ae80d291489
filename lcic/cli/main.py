"""The entry point: finds the command, and turns every ending into an exit status."""

import gc
import importlib
import os
import sys
from typing import Any, NoReturn

import click

from lcic.cli.terminal import say
from lcic.errors import LcicError, OptionError
from lcic.system.descriptors import wait_on_standard_streams
from lcic.system.signals import Stopped, stop_on_signals
from lcic.version import __version__

JOBS = {
    "Learn a table": ("fit", "cluster"),
    "Ask a model": ("query", "grid", "evaluate", "impute", "sample", "transform"),
    "Look at a model": ("inspect", "plot", "report", "check", "compare"),
}
COMMANDS = tuple(name for names in JOBS.values() for name in names)
help_option = click.help_option("-h", "--help", allow_from_autoenv=False)


class WholeText(click.types.StringParamType):
    """In the environment, the values of a repeatable option may hold spaces. Lines part them."""

    envvar_list_splitter = "\n"


class Commands(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"lcic.cli.commands.{cmd_name}").command
        for option in command.params:
            if option.multiple and option.type is click.STRING:
                option.type = WholeText()
        return (
            command if any(flag.name == "help" for flag in command.params) else help_option(command)
        )

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for job, names in JOBS.items():
            commands = [(name, self.get_command(ctx, name)) for name in names]
            with formatter.section(job):
                formatter.write_dl(
                    [
                        (name.ljust(width), command.get_short_help_str(80))
                        for name, command in commands
                        if command
                    ]
                )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # the reader has what it wanted
            return 0


@click.group(
    cls=Commands,
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": [], "auto_envvar_prefix": "LCIC"},
)
# An image that sets LCIC_VERSION to pin a release is not asking for it to be printed.
@click.version_option(__version__, prog_name="lcic", allow_from_autoenv=False)
@help_option
@click.pass_context
def lcic(context: click.Context) -> int:
    """Learn the density of a table. Then score, explain, fill, sample and cluster rows.

    \b
    Example:
      lcic fit data.csv --best -o model.npz
      lcic evaluate model.npz new.csv --keep id --p-value --explain
      lcic impute model.npz data.csv -o filled.csv
      lcic sample model.npz -n 1000
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help(), err=True)
    return 2


def main() -> NoReturn:
    gc.set_threshold(100_000)  # collecting during imports is a tenth of a small run
    stop_on_signals()
    wait_on_standard_streams()
    try:
        status = _run()
    except Stopped as stopped:
        status = stopped.die()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # already dealt with, and Python would complain of it again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()
    sys.exit(status)


def _run() -> int:
    try:
        return int(lcic.main(prog_name="lcic", standalone_mode=False) or 0)
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "lcic"
        return _fail(f"{error.format_message()}\nSee '{path} --help'.", 2)
    except OptionError as error:
        return _fail(str(error), 2)
    except LcicError as error:
        return _fail(str(error), 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        return _fail("out of memory. For a fit, try --engine stream.", 1)
    except Exception as error:
        if os.environ.get("LCIC_TRACEBACK"):
            raise
        detail = " ".join(f"{type(error).__name__}: {error}".split())
        return _fail(f"a fault in lcic itself ({detail}).\nLCIC_TRACEBACK=1 shows where.", 1)


def _fail(message: str, status: int) -> int:
    say(f"lcic: error: {message}")
    return status
