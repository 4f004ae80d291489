"""The options that `fit` and `cluster` share, and the fit that they describe."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from lcic.cli.options import (
    Decorator,
    Options,
    assignments,
    choice,
    engine_name,
    is_given,
    one_column,
    refuse_together,
    scheduler_option,
    together,
)
from lcic.settings import CHOICES, DEFAULT_MISSING, PLAIN_ONLY, Settings, WholeSettings
from lcic.system.safe_files import check_output

if TYPE_CHECKING:
    from lcic.api.model import Model
    from lcic.api.table_model import TableModel
    from lcic.tables import Table

_WHOLE_ONLY = ("types", "bounds", "rule", "no_rules", "drop_rule", "smooth", "min_count")
SETTINGS = [field.name for field in dataclasses.fields(Settings)]
FIT_OPTIONS = [*SETTINGS, "columns", "exclude", "weights", "missing", "best", *_WHOLE_ONLY]


# The headings of --help, and the options under each. All others come first, as the everyday ones.
_HELP_SECTIONS = {
    "With --best": _WHOLE_ONLY,
    "The paper's estimator (without --best)": PLAIN_ONLY,
    "Large tables": ("engine", "scheduler", "memory_limit"),
    "Reading text": ("delimiter", "decimal", "encoding", "header", "skip_rows", "na_values"),
    "Running": ("jobs", "verbose", "quiet", "help"),
}


class FittingCommand(click.Command):
    """A command whose --help sorts its many options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        heading_of = {name: title for title, names in _HELP_SECTIONS.items() for name in names}
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (entry := option.get_help_record(ctx)):
                sections.setdefault(heading_of.get(str(option.name), "Options"), []).append(entry)
        for title in ("Options", *_HELP_SECTIONS):
            with formatter.section(title):
                formatter.write_dl(sections[title])


def _number_or_word(number: Callable[[str], Any]) -> Callable[[Any], Any]:
    """Converts a number. Any other text is passed on as a word, for `Settings` to judge."""

    def convert(text: Any) -> Any:
        try:
            return number(text)
        except ValueError:
            return text

    return convert


def _size(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?)\s*([kmgt]?)(?:i?b)?", text.strip().lower())
    if match is None or not float(match[1]):
        raise ValueError(f"{text!r} is not a size, such as 500M or 4G.")
    return float(match[1]) * float(1024 ** " kmgt".index(match[2] or " "))


def _setting(*flags: str, help: str, **details: Any) -> Any:
    """An option that is None when unset, so that its default is written once, in `Settings`."""
    default = getattr(Settings, flags[-1].removeprefix("--").replace("-", "_"))
    return click.option(*flags, help=f"{help} Default: {default}.", **details)


def components_option(help: str) -> Decorator:
    return click.option(
        "-k", "--components", type=_number_or_word(int), metavar="N|auto", help=help
    )


fit_options = together(
    click.option("--best", is_flag=True, help="Model the whole table: text, dates and gaps too."),
    click.option(
        "--types",
        metavar="NAME=TYPE,...",
        multiple=True,
        help="In place of what is detected: number, category, date or id.",
    ),
    click.option(
        "--bounds",
        metavar="NAME=LO:HI,...",
        multiple=True,
        help="Where samples and fills may fall. An empty end is open.",
    ),
    click.option(
        "--rule",
        metavar="TEXT",
        multiple=True,
        help="A rule that samples and fills must obey, such as 'start <= end'.",
    ),
    click.option("--no-rules", is_flag=True, help="Look for no rules beyond --rule."),
    click.option(
        "--drop-rule",
        metavar="TEXT",
        multiple=True,
        help="Do not find this rule, as inspect prints it.",
    ),
    click.option(
        "--smooth",
        is_flag=True,
        help="Numbers are measurements, with no heaps or keys, and tails run on.",
    ),
    click.option(
        "--min-count",
        type=int,
        metavar="N",
        help="Store nothing that rests on fewer than N rows, or N values of an id.",
    ),
    click.option("--columns", metavar="A,B", help="Fit these: names, positions or ranges (2-5)."),
    click.option("--exclude", metavar="A,B", help="Fit all columns but these."),
    click.option("--weights", metavar="COLUMN", help="Weight w means a row was seen w times."),
    click.option(
        "--missing",
        type=choice("missing"),
        default=DEFAULT_MISSING,
        help=f"What a missing value does to its row. Default: {DEFAULT_MISSING}.",
    ),
    _setting(
        "--unmixing",
        metavar="|".join([*CHOICES["unmixing"], "PATH"]),
        help="How to find the directions; PATH is a matrix with one in each row.",
    ),
    click.option(
        "--whiten/--no-whiten", default=None, help="Any invertible map, or a rotation only."
    ),
    click.option(
        "--refine/--no-refine", default=None, help="Maximise the likelihood over the directions."
    ),
    _setting(
        "--split",
        type=_number_or_word(float),
        metavar="auto|none|R",
        help="The share of rows that find the directions; the rest fit the marginals.",
    ),
    _setting("--marginal", type=choice("marginal"), help="The estimator on each axis."),
    _setting(
        "--prior",
        type=_number_or_word(float),
        metavar="auto|W",
        help="Pseudo-rows that keep a small fit from overfitting.",
    ),
    _setting("--init", type=choice("init"), help="How a mixture starts."),
    _setting("--restarts", type=int, metavar="N", help="Starts to try."),
    _setting("--max-iter", type=int, metavar="N", help="EM iterations at most."),
    _setting("--tol", type=float, metavar="T", help="EM stops on a smaller gain a row."),
    _setting("--m-step", type=choice("m_step"), help="resample is the paper's heuristic."),
    _setting("--seed", type=int, metavar="S", help="The same rows and seed give the same model."),
    click.option(
        "--engine",
        type=choice("engine"),
        default="auto",
        help="Default: auto, which streams a table too large for --memory-limit.",
    ),
    scheduler_option,
    click.option(
        "--memory-limit",
        type=_size,
        metavar="SIZE",
        help="Such as 4G. Default: half of the machine's or the container's memory.",
    ),
)


def settings_from(options: Options) -> Settings | WholeSettings:
    if options["best"]:
        refuse_together(options, "best", PLAIN_ONLY)
        types = assignments(options["types"], "--types", "NAME=TYPE,...")
        bounds = assignments(options["bounds"], "--bounds", "NAME=LO:HI,...")
        seed, rules = options["seed"] or Settings.seed, options["rule"]
        return WholeSettings(
            options["components"],
            types,
            bounds,
            seed,
            rules=rules,
            find_rules=not options["no_rules"],
            min_count=options["min_count"],
            smooth=options["smooth"],
            drop_rules=options["drop_rule"],
        )
    for name in filter(is_given, _WHOLE_ONLY):
        raise click.UsageError(f"--{name.replace('_', '-')} goes with --best.")
    given = {name: options[name] for name in SETTINGS if options[name] is not None}
    if given.get("unmixing", "auto") not in CHOICES["unmixing"]:
        from lcic.api.fitting import resolve_unmixing

        given["unmixing"] = resolve_unmixing(given["unmixing"])
    return Settings(**given)


def matrix_files(options: Options) -> list[str]:
    return [] if options["unmixing"] in (None, *CHOICES["unmixing"]) else [options["unmixing"]]


def check_model_output(path: str, inputs: Sequence[str]) -> None:
    """Refuses a table's name, since `-o *.csv` would put a model in place of the first table."""
    from lcic.tables import TABLE_SUFFIXES

    check_output(path, inputs)
    if path.lower().endswith(TABLE_SUFFIXES):
        raise click.UsageError(f"{path} is no name for a model. End it in .npz or .json.")


def fit_from(
    options: Options,
    settings: Settings | WholeSettings,
    table: Table,
    *,
    labels: Sequence[int] = (),
    clustering: bool = False,
) -> tuple[Model | TableModel, str]:
    from lcic.api.model import public
    from lcic.engines.engine import Engine
    from lcic.tasks.fit.either import fit_table

    model, used = fit_table(
        table,
        settings,
        Engine(engine_name(options), options["scheduler"], options["memory_limit"]),
        columns=options["columns"],
        exclude=options["exclude"],
        weights=one_column(table, options["weights"], "--weights"),
        labels=labels,
        missing=options["missing"],
        clustering=clustering,
    )
    return public(model), used
