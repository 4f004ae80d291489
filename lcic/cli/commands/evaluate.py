from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lcic.cli import options as shared
from lcic.cli.describe import counted
from lcic.cli.terminal import Terminal
from lcic.errors import warn
from lcic.system.safe_files import check_output

if TYPE_CHECKING:
    from lcic.engines.intake import AnyModel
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
@click.option("--anomaly", is_flag=True, help="Add the column anomaly: larger is odder.")
@click.option("--explain", is_flag=True, help="Add odd_column, expected and cell_p_value.")
@click.option("--rules", is_flag=True, help="Add broken_rule: the strongest that the row breaks.")
@shared.simulation_seed
@click.option("--summary", is_flag=True, help="Print only the totals, as JSON.")
@shared.answering_engine
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Score rows: one log_density for each, in order.

    \b
    Examples:
      lcic evaluate model.npz new.parquet --keep id
      lcic evaluate model.npz today.csv --append --p-value --explain -o scored.csv
    """
    from lcic.engines.intake import Intake
    from lcic.engines.scoring import Evaluation

    tabular = [
        "keep",
        "append",
        "density",
        "p_value",
        "calibrate",
        "anomaly",
        "explain",
        "rules",
        "format",
        "excel",
    ]
    shared.refuse_together(options, "summary", tabular)
    model = shared.load_model(options["model"], [*options["data"], *options["calibrate"]])
    with shared.read_table(options, options["data"]) as table:
        inputs = [options["model"], *options["data"], *table.files]
        reference = _reference(options, model, inputs)
        carried, is_whole = (
            shared.carried_columns(options, table),
            model.scores_gaps,
        )
        intake = Intake.of(model, table, carried, empty_rows=is_whole)
        asked = {name: options[name] for name in ("density", "anomaly", "explain", "rules")}
        evaluation = Evaluation.of(intake, table, reference, **asked)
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


def _reference(options: shared.Options, model: AnyModel, inputs: list[str]) -> Reference | None:
    """Adds the files that it reads to `inputs`."""
    from lcic.engines.intake import model_chunks
    from lcic.queries.p_values import Reference

    if options["calibrate"]:
        with shared.read_table(options, options["calibrate"]) as table:
            inputs += [*options["calibrate"], *table.files]
            return Reference.of(model, (chunk.values for chunk in model_chunks(model, table)))
    if options["p_value"]:
        return Reference.built_in(model, options["seed"])
    return None


def _evaluate(
    options: shared.Options, evaluation: Evaluation, table: Table, inputs: list[str]
) -> ScoreTotals:
    if shared.engine_name(options) == "dask":
        from lcic.engines.parts_output import answer_parts

        folder = None if options["summary"] else shared.parts_folder(options)
        totals, *others = answer_parts(evaluation, table, folder, options["scheduler"])
        for each in others:
            totals.merge(each)
        return totals
    chunks = evaluation.intake.chunks(table)
    if options["summary"]:
        return evaluation.run(chunks, None)
    with shared.write_table(options, inputs) as writer:
        return evaluation.run(chunks, writer)
