"""Options that several commands share, and what every command does before it starts."""

from __future__ import annotations

import functools
import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import click

from lcic.cli.terminal import Terminal
from lcic.settings import CHOICES
from lcic.system.safe_files import atomic_output, check_output
from lcic.system.threads import limit_jobs, serial_blas, usable_cpus

if TYPE_CHECKING:
    from lcic.api.model import Model
    from lcic.api.table_model import TableModel
    from lcic.tables import Table, TableWriter

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]
Options = dict[str, Any]

PATH = click.Path(allow_dash=True, readable=False)  # for completion; errors come on opening


def together(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda f, wrap: wrap(f), decorators[::-1], function)


def choice(name: str) -> Any:
    return click.Choice(CHOICES[name])


model_argument = click.argument("model", type=PATH)
data_argument = click.argument("data", nargs=-1, required=True, type=PATH)
ignore_option = click.option(
    "--ignore", metavar="A,B", help="Judge rows without these columns, which DATA may lack."
)
json_option = click.option("--json", is_flag=True, help="Print JSON.")
simulation_seed = click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="S",
    default=0,
    help="Seeds the simulation (default 0).",
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="The Dask cluster to use (default: start a local one)."
)
answering_engine = together(
    click.option(
        "--engine",
        type=choice("engine"),
        default="auto",
        help="dask writes a folder of Parquet parts; the others stream.",
    ),
    scheduler_option,
)
reading_options = together(
    click.option("--delimiter", metavar="CHAR", help="Between cells; also 'tab' or 'space'."),
    click.option("--decimal", metavar="CHAR", help="The decimal mark: '.' or ','."),
    click.option("--encoding", metavar="NAME", help="Of text files, such as utf-8 or cp1252."),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row names the columns."
    ),
    click.option("--skip-rows", type=int, metavar="N", help="Lines to skip at the top."),
    click.option("--na-values", metavar="A,B", multiple=True, help="More cells that mean missing."),
)
writing_options = together(
    click.option("-o", "--output", type=PATH, metavar="OUT", help="Write here, not to stdout."),
    click.option("--format", type=choice("format"), help="Default: by the extension, or csv."),
    click.option(
        "--excel", is_flag=True, help="Add a byte-order mark, and guard against formulas."
    ),
)
carrying_options = together(
    click.option("--keep", metavar="A,B", help="Carry these input columns along."),
    click.option("--append", is_flag=True, help="Carry all the input columns along."),
)


def runs(function: Callable[[Options, Terminal], int | None]) -> Function:
    """Adds the options of every command, and runs `function` under them."""

    @click.option(
        "--jobs", type=click.IntRange(1), metavar="N", help="Threads (default: all usable CPUs)."
    )
    @click.option("-v", "--verbose", is_flag=True, help="Print the summary, even in a pipe.")
    @click.option("-q", "--quiet", is_flag=True, help="Print no warnings.")
    @functools.wraps(function)
    def run(**options: Any) -> int | None:
        jobs = options["jobs"] or usable_cpus()
        serial_blas.hold_from_start()
        # Arrow sizes its pools from these as it loads.
        os.environ["OMP_NUM_THREADS"] = os.environ["ARROW_IO_THREADS"] = str(jobs)
        terminal = Terminal(verbose=options["verbose"], quiet=options["quiet"])
        with limit_jobs(jobs), terminal.attending():
            return function(options, terminal)

    return run


def is_given(name: str) -> bool:
    """Whether the option is on the command line. A default from the environment is not."""
    source = click.get_current_context().get_parameter_source(name)
    return source == click.core.ParameterSource.COMMANDLINE


def refuse_together(options: Options, flag: str, others: Iterable[str]) -> None:
    for other in others:
        if options[flag] and is_given(other):
            raise click.UsageError(f"--{flag} does not go with --{other.replace('_', '-')}.")


def assignments(texts: Iterable[str], flag: str, form: str) -> dict[str, str]:
    """Parses NAME=VALUE,NAME=VALUE. A name may hold commas, and a value may not."""
    value_of: dict[str, str] = {}
    for text in texts:
        pairs = re.findall(r"(.+?)=([^=,]*)(?:,|$)", text, re.DOTALL)
        if not pairs or ",".join(map("=".join, pairs)) != text.removesuffix(","):
            raise click.UsageError(f"{flag} takes {form}, not {text!r}.")
        for name, value in pairs:
            if value_of.setdefault(name.strip(), value.strip()) != value.strip():
                raise click.UsageError(f"{flag} names {name.strip()!r} twice.")
    return value_of


def engine_name(options: Options) -> str:
    if options["scheduler"] and options["engine"] not in ("auto", "dask"):
        raise click.UsageError(f"--scheduler does not go with --engine {options['engine']}.")
    return "dask" if options["scheduler"] else str(options["engine"])


def parts_folder(options: Options) -> str:
    from lcic.tables import TEXT_SUFFIXES

    folder: str = options["output"] or "-"
    as_text = folder.lower().endswith(TEXT_SUFFIXES) or options["format"] not in (None, "parquet")
    if folder == "-" or as_text or options["excel"]:
        raise click.UsageError("--engine dask writes Parquet parts: give -o FOLDER.")
    return folder


def load_model(path: str, other_inputs: Sequence[str] = ()) -> Model | TableModel:
    if [path, *other_inputs].count("-") > 1:
        raise click.UsageError("Only one input can be - (stdin).")
    from lcic.api.model import load

    return load(path)


def read_table(options: Options, paths: Sequence[str], *, rereadable: bool = False) -> Table:
    from lcic.tables import ReadOptions, open_table

    overrides = ReadOptions(
        delimiter=options["delimiter"],
        decimal=options["decimal"],
        encoding=options["encoding"],
        header=options["header"],
        skip_rows=options["skip_rows"],
        na_values=tuple(cell for group in options["na_values"] for cell in group.split(",")),
    )
    return open_table(paths, overrides, rereadable=rereadable)


def write_table(options: Options, inputs: Iterable[str]) -> AbstractContextManager[TableWriter]:
    from lcic.tables import open_writer

    check_output(options["output"], inputs)
    return open_writer(options["output"], options["format"], excel=options["excel"])


def carried_columns(options: Options, table: Table) -> list[int]:
    refuse_together(options, "append", ["keep"])
    if options["append"]:
        return list(range(len(table.names)))
    return [] if options["keep"] is None else table.find(options["keep"], "--keep")


def one_column(table: Table, spec: str | None, flag: str) -> int | None:
    if spec is None:
        return None
    columns = table.find(spec, flag)
    if len(columns) > 1:
        raise click.UsageError(f"{flag} takes one column.")
    return columns[0]


def write_json(record: Any, path: str | None = None) -> None:
    with atomic_output(path or "-") as file:
        file.write(json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")
