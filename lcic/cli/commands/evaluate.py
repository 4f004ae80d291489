from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lcic.cli import options as shared
from lcic.cli.describe import counted
from lcic.cli.fit_options import engine_name
from lcic.cli.terminal import Terminal
from lcic.errors import warn
from lcic.system.safe_files import check_output

if TYPE_CHECKING:
    from lcic.api.model import Model
    from lcic.engines.scoring import Evaluation, ScoreTotals
    from lcic.queries.p_values import Reference
    from lcic.tables import Table


@click.command("evaluate")
@shared.model_argument
@shared.data_argument
@shared.writing_options
@shared.carrying_options
@click.option("--density", is_flag=True, help="Add the column density.")
@click.option("--p-value", is_flag=True, help="Add the column p_value: small means unusual.")
@click.option(
    "--calibrate",
    type=shared.PATH,
    metavar="DATA",
    multiple=True,
    help="Take p-values against these rows, not against the model.",
)
@shared.simulation_seed
@click.option("--summary", is_flag=True, help="Print only the totals, as JSON.")
@click.option(
    "--engine",
    type=shared.choice("engine"),
    default="auto",
    help="dask writes a folder of Parquet parts; the others stream.",
)
@shared.scheduler_option
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Score rows: one log_density for each, in order.

    \b
    Examples:
      lcic evaluate model.npz new.parquet --keep id
      lcic evaluate model.npz today.csv --append --p-value -o scored.csv
    """
    from lcic.engines.scoring import Evaluation

    tabular = ["keep", "append", "density", "p_value", "calibrate", "format", "excel"]
    shared.refuse_together(options, "summary", tabular)
    model = shared.load_model(options["model"], [*options["data"], *options["calibrate"]])
    with shared.read_table(options, options["data"]) as table:
        inputs = [options["model"], *options["data"], *table.files]
        evaluation = Evaluation(model, options["density"], _reference(options, model, inputs))
        if options["summary"]:
            check_output(options["output"], inputs)
        else:
            terminal.yield_to_results(options["output"])
        totals = _evaluate(options, evaluation, table, inputs)
    terminal.end_bar()
    record = totals.as_record()
    if options["summary"]:
        shared.write_json(record, options["output"])
        if totals.outside:
            warn(
                f"with {counted(totals.outside, 'row')} outside the model's support, the mean is "
                "minus infinity, written as null"
            )
    mean = record["mean_log_density"]
    terminal.summary(
        f"Scored {record['scored']:,} of {counted(record['rows'], 'row')}"
        + ("" if mean is None else f"; mean log-density {mean:.6g}")
    )


def _reference(options: shared.Options, model: Model, inputs: list[str]) -> Reference | None:
    """Adds the files that it reads to `inputs`."""
    from lcic.engines.scoring import model_chunks
    from lcic.queries.p_values import Reference

    if options["calibrate"]:
        with shared.read_table(options, options["calibrate"]) as table:
            inputs += [*options["calibrate"], *table.files]
            return Reference.of(model, (chunk.values for chunk in model_chunks(model, table)))
    if options["p_value"]:
        return Reference.simulated(model, options["seed"])
    return None


def _evaluate(
    options: shared.Options, evaluation: Evaluation, table: Table, inputs: list[str]
) -> ScoreTotals:
    from lcic.engines.scoring import model_chunks, model_columns, output_names

    carried = shared.carried_columns(options, table)
    names = output_names(table, carried, evaluation.names)
    if engine_name(options) == "dask":
        from lcic.engines.parts_output import evaluate_parts
        from lcic.tables import TEXT_SUFFIXES

        folder = None if options["summary"] else options["output"]
        as_text = (folder or "").lower().endswith(TEXT_SUFFIXES)
        as_parts = (
            folder not in (None, "-") and not as_text and options["format"] in (None, "parquet")
        )
        if not options["summary"] and (options["excel"] or not as_parts):
            raise click.UsageError("--engine dask writes Parquet parts: give -o FOLDER.")
        parts = table.parts(model_columns(evaluation.model, table), carried)
        return evaluate_parts(evaluation, parts, names, folder, options["scheduler"])
    chunks = model_chunks(evaluation.model, table, carried)
    if options["summary"]:
        return evaluation.run(chunks, None, names)
    with shared.write_table(options, inputs) as writer:
        return evaluation.run(chunks, writer, names)
