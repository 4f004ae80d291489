import click

from lcic.cli import options as shared
from lcic.cli.terminal import Terminal
from lcic.names import counted


@click.command("impute")
@shared.model_argument
@shared.data_argument
@shared.writing_options
@click.option("--columns", metavar="A,B", help="Fill only these.")
@click.option(
    "--where-applicable",
    is_flag=True,
    help="Leave a cell empty if the rules say that it does not apply, or it is an unticked box.",
)
@click.option("--predict", metavar="A,B", help="Fill these in every row; DATA may lack them.")
@click.option(
    "--interval",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="P",
    help="Add NAME_low and NAME_high, or NAME_probability.",
)
@click.option(
    "--draws", type=click.IntRange(1), metavar="M", help="Write M random completions of each row."
)
@click.option(
    "--seed", type=click.IntRange(0), metavar="S", help="For --draws. Default: draw afresh."
)
@shared.answering_engine
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Fill a table's empty cells, or predict whole columns.

    A number gets its conditional median, and a category its likeliest value.
    The fills of a row keep the model's rules together.
    Every other cell is copied as it is.

    \b
    Examples:
      lcic impute model.npz survey.csv -o filled.csv
      lcic impute model.npz new.csv --predict price --interval 0.9
    """
    from lcic.tasks.impute.filling import FillRequest, FillTally, Imputation

    shared.refuse_together(options, "draws", ["interval"])
    if shared.is_given("seed") and not options["draws"]:
        raise click.UsageError("--seed goes with --draws. Without it, nothing is random.")
    model = shared.load_model(options["model"], options["data"])
    asked = FillRequest(*(options[name] for name in FillRequest._fields))
    terminal.yield_to_results(options["output"])
    with shared.read_table(options, options["data"]) as table:
        if shared.engine_name(options) == "dask":
            from lcic.tasks.score.parts_output import answer_parts

            imputation = Imputation.of(model, table, asked, "parquet")
            folder = shared.parts_folder(options)
            tally = sum(answer_parts(imputation, table, folder, options["scheduler"]), FillTally())
        else:
            inputs = [options["model"], *options["data"], *table.files]
            with shared.write_table(options, inputs) as writer:
                imputation = Imputation.of(model, table, asked, writer.format)
                tally = imputation.run(imputation.intake.chunks(table), writer)
    count = imputation.report(tally)
    terminal.summary(f"Filled {counted(count, 'cell')}")
