from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lcic.cli import options as shared
from lcic.cli.terminal import Terminal
from lcic.errors import warn
from lcic.names import counted
from lcic.system.safe_files import check_output

if TYPE_CHECKING:
    from lcic.models.base import AnyModel
    from lcic.tables import Table
    from lcic.tasks.score.scoring import Evaluation, ScoreTotals
    from lcic.tasks.watch.p_values import Reference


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
@click.option(
    "--max-p",
    type=float,
    metavar="P",
    help="Write only the rows with a p_value of P or less, and add that column.",
)
@click.option("--anomaly", is_flag=True, help="Add the column anomaly: larger is odder.")
@click.option("--explain", is_flag=True, help="Add odd_column, expected and cell_p_value.")
@click.option("--rules", is_flag=True, help="Add broken_rule: the strongest that the row breaks.")
@click.option(
    "--target",
    metavar="A,B",
    help="Score only these cells, given the rest of the row.",
)
@shared.ignore_option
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
      lcic evaluate model.npz today.csv --append --max-p 0.001 --explain -o odd.csv
    """
    from lcic.tasks.score.intake import Intake, ignored_columns, target_columns
    from lcic.tasks.score.scoring import Evaluation

    tabular = [
        "keep",
        "append",
        "density",
        "p_value",
        "calibrate",
        "max_p",
        "anomaly",
        "explain",
        "rules",
        "format",
        "excel",
    ]
    shared.refuse_together(options, "summary", tabular)
    if options["max_p"] is not None and not 0 < options["max_p"] <= 1:
        raise click.UsageError(
            f"--max-p takes a number over 0 and up to 1, not {options['max_p']:g}."
        )
    model = shared.load_model(options["model"], [*options["data"], *options["calibrate"]])
    with shared.read_table(options, options["data"]) as table:
        inputs = [options["model"], *options["data"], *table.files]
        ignored = ignored_columns(model, table, options["ignore"], "--ignore")
        target = target_columns(model, options["target"], "--target", ignored)
        reference = _reference(options, model, inputs, ignored)
        _warn_if_out_of_reach(options["max_p"], reference)
        carried = shared.carried_columns(options, table)
        intake = Intake.of(model, table, carried, empty_rows=model.scores_gaps, ignored=ignored)
        asked = {
            name: options[name] for name in ("density", "anomaly", "explain", "rules", "max_p")
        }
        evaluation = Evaluation.of(intake, table, reference, target=target, **asked)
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


def _reference(
    options: shared.Options, model: AnyModel, inputs: list[str], ignored: tuple[int, ...]
) -> Reference | None:
    """Adds the files that it reads to `inputs`."""
    from lcic.tasks.score.intake import model_chunks
    from lcic.tasks.watch.p_values import Reference

    if options["calibrate"]:
        with shared.read_table(options, options["calibrate"]) as table:
            inputs += [*options["calibrate"], *table.files]
            chunks = model_chunks(model, table, ignored=ignored)
            return Reference.of(model, (chunk.values for chunk in chunks), ignored)
    if options["p_value"] or options["max_p"] is not None:
        return Reference.built_in(model, options["seed"], ignored)
    return None


def _warn_if_out_of_reach(max_p: float | None, reference: Reference | None) -> None:
    """A job with too low a --max-p would otherwise stay silent, whatever its rows held."""
    if max_p is not None and reference and max_p < (least := 1 / (len(reference.ranked) + 1)):
        warn(
            f"no row can pass --max-p {max_p:g}: among {len(reference.ranked):,} reference rows, "
            f"the smallest p-value is {least:.3g}"
        )


def _evaluate(
    options: shared.Options, evaluation: Evaluation, table: Table, inputs: list[str]
) -> ScoreTotals:
    if shared.engine_name(options) == "dask":
        from lcic.tasks.score.parts_output import answer_parts

        folder = None if options["summary"] else shared.parts_folder(options)
        totals, *others = answer_parts(evaluation, table, folder, options["scheduler"])
        for of_part in others:
            totals.merge(of_part)
        return totals
    chunks = evaluation.intake.chunks(table)
    if options["summary"]:
        return evaluation.run(chunks, None)
    with shared.write_table(options, inputs) as writer:
        return evaluation.run(chunks, writer)
