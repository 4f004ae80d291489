import os

import click

from lcic.cli import options as shared
from lcic.cli.commands.sample import given_option
from lcic.cli.terminal import Terminal
from lcic.system.safe_files import atomic_output, check_output

_FORMATS = ("png", "svg", "pdf")


@click.command("plot")
@shared.model_argument
@click.argument("data", nargs=-1, type=shared.PATH)
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    metavar="FIG",
    required=True,
    help="A .png, .svg or .pdf file, or - for PNG on stdout.",
)
@click.option(
    "--columns",
    metavar="A[,B...]",
    help="One gives a curve, two give contours, and more give a corner plot. Default: all.",
)
@given_option
@click.option("--by", metavar="A", help="Draw the density for each label of this column.")
@click.option("--weights", metavar="COLUMN", help="Weight w means a row was seen w times.")
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Draw a model's density, over the rows of DATA if given.

    \b
    Examples:
      lcic plot model.npz data.csv --columns height,weight -o model.png
      lcic plot model.npz --columns height --by sex --given 'age >= 18' -o heights.pdf
    """
    output = options["output"]
    format = os.path.splitext(output)[1][1:].lower() or _FORMATS[0]
    if format not in _FORMATS:
        raise click.UsageError(f"FIG must end in .png, .svg or .pdf, not .{format}.")
    check_output(output, [options["model"], *options["data"]])

    from lcic.engines.cleaning import refuse_negative_weights
    from lcic.tasks.plots import draw
    from lcic.tasks.plots.style import save_figure
    from lcic.tasks.score.intake import model_chunks

    model = shared.load_model(options["model"], options["data"])
    asked = options["columns"], list(options["given"]), options["by"]
    if options["data"]:
        with shared.read_table(options, options["data"]) as table:
            at = shared.one_column(table, options["weights"], "--weights")
            chunks = model_chunks(model, table, extra=[] if at is None else [at])
            if at is not None:
                chunks = (refuse_negative_weights(chunk, table.names[at]) for chunk in chunks)
            figure = draw(model, (chunk.values for chunk in chunks), *asked, at is not None)
    else:
        figure = draw(model, [], *asked)
    with atomic_output(output) as file:
        save_figure(figure, file, format)
    terminal.summary(f"Drew {output}")
