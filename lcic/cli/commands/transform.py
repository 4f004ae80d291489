import click

from lcic.cli import options as shared
from lcic.cli.terminal import Terminal
from lcic.names import counted


@click.command("transform")
@shared.model_argument
@shared.data_argument
@shared.writing_options
@click.option("--uniform", is_flag=True, help="Write each axis's CDF value, between 0 and 1.")
@shared.carrying_options
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Write each row's independent components, z_1 to z_d.

    For a mixture they are those of the row's likeliest component, which the
    column cluster names.

    \b
    Example:
      lcic transform model.npz data.csv --uniform --keep id
    """
    from lcic.models.plain import likeliest
    from lcic.tasks.score.intake import model_chunks
    from lcic.tasks.score.scoring import label_column, output_names

    model, rows = shared.load_model(options["model"], options["data"]), 0
    mixed = len(model.weights) > 1
    results = [f"z_{axis + 1}" for axis in range(model.axis_count)]
    if mixed:
        results.append("cluster")
    terminal.yield_to_results(options["output"])
    with shared.read_table(options, options["data"]) as table:
        carried = shared.carried_columns(options, table)
        names = output_names(table, carried, results)
        inputs = [options["model"], *options["data"], *table.files]
        with shared.write_table(options, inputs) as writer:
            for chunk in model_chunks(model, table, carried):
                axes = model.axes(chunk.values, options["uniform"])
                labels = (
                    [label_column(likeliest(model.responsibilities(chunk.values)))] if mixed else []
                )
                writer.write(names, [*chunk.carried, *axes.T, *labels])
                rows += len(axes)
    terminal.summary(f"Transformed {counted(rows, 'row')}")
