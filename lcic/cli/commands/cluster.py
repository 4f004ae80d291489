from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lcic.cli import options as shared
from lcic.cli.describe import fit_lines, headline
from lcic.cli.fit_options import (
    FIT_OPTIONS,
    FittingCommand,
    check_model_output,
    components_option,
    fit_from,
    fit_options,
    matrix_files,
    settings_from,
)
from lcic.cli.terminal import Terminal, say
from lcic.errors import warn
from lcic.system.safe_files import same_destination

if TYPE_CHECKING:
    from lcic.models.base import AnyModel
    from lcic.tables import Table, TableWriter
    from lcic.tasks.compare.agreement import Agreement


@click.command("cluster", cls=FittingCommand)
@shared.data_argument
@components_option("How many clusters; auto takes the fewest that fit held-out rows well.")
@click.option("--model", type=shared.PATH, metavar="MODEL", help="Instead of -k: use this mixture.")
@click.option("--save-model", type=shared.PATH, metavar="MODEL", help="Also keep the mixture.")
@shared.writing_options
@shared.carrying_options
@click.option("--probabilities", is_flag=True, help="Add the columns p_0 to p_{k-1}.")
@click.option("--truth", metavar="COLUMN", help="Known labels: not fitted, but compared on stderr.")
@fit_options
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Give each row a cluster (0 is the largest) and its probability.

    \b
    Examples:
      lcic cluster data.csv -k auto --keep id --save-model groups.npz
      lcic cluster new.csv --model groups.npz --probabilities
    """
    shared.refuse_together(options, "model", [*FIT_OPTIONS, "save_model", "scheduler"])
    if options["model"] and options["engine"] == "dask":
        raise click.UsageError("--model streams on this machine, so --engine dask does not apply.")
    if not options["model"] and options["components"] is None:
        raise click.UsageError("Give -k N, -k auto or --model MODEL.")
    settings, saved = settings_from(options), options["save_model"]
    if saved and same_destination(saved, options["output"] or "-"):
        raise click.UsageError("--save-model and the clusters cannot go to the same place.")
    model = shared.load_model(options["model"], options["data"]) if options["model"] else None
    with shared.read_table(options, options["data"], rereadable=model is None) as table:
        inputs = [*options["data"], *table.files, *matrix_files(options)]
        inputs += [options["model"]] if model else []
        if saved:
            check_model_output(saved, inputs)
        carried = shared.carried_columns(options, table)
        truth = shared.one_column(table, options["truth"], "--truth")
        labels = [] if truth is None else [truth]
        with shared.write_table(options, inputs) as writer:
            if model is None:
                model, _ = fit_from(options, settings, table, labels=labels, clustering=True)
            if saved:
                model.save(saved)
            terminal.yield_to_results(options["output"])
            sizes, agreement = _assign(
                model, table, carried, labels, writer, options["probabilities"]
            )
    details = [] if options["model"] else fit_lines(model)
    terminal.summary(headline(model), *details, f"Rows by cluster: {', '.join(map(str, sizes))}")
    if labels and not agreement.rows:
        warn("no row has both a cluster and a label, so there is no accuracy to give")
    elif labels:
        say(f"accuracy {agreement.accuracy():.4f}, adjusted Rand {agreement.adjusted_rand():.4f}")


def _assign(
    model: AnyModel,
    table: Table,
    carried: list[int],
    labels: list[int],
    writer: TableWriter,
    all_probabilities: bool,
) -> tuple[list[int], Agreement]:
    import numpy as np

    from lcic.models.plain import likeliest
    from lcic.tables import cell_texts
    from lcic.tasks.compare.agreement import Agreement
    from lcic.tasks.score.intake import model_chunks
    from lcic.tasks.score.scoring import label_column, output_names

    count = model.responsibilities(np.empty((0, len(model.columns)))).shape[1]
    extra = range(count if all_probabilities else 0)
    names = output_names(table, carried, ["cluster", "probability", *(f"p_{at}" for at in extra)])
    read = list(dict.fromkeys([*carried, *labels]))
    sizes, agreement = np.zeros(count, dtype=np.intp), Agreement()
    for chunk in model_chunks(model, table, read):
        probabilities = model.responsibilities(chunk.values)
        clusters = likeliest(probabilities)
        results = [
            label_column(clusters),
            probabilities.max(axis=1),
            *probabilities.T[: len(extra)],
        ]
        writer.write(names, [*chunk.carried[: len(carried)], *results])
        sizes += np.bincount(clusters[clusters >= 0], minlength=count)
        for column in labels:
            agreement.add(clusters.tolist(), cell_texts(chunk.carried[read.index(column)]))
    return sizes.tolist(), agreement
