import os

import click

from lcic.cli import options as shared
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
    metavar="A,B",
    help="The two columns to draw against each other. Default: a telling pair.",
)
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Draw a model, over the rows of DATA if given.

    \b
    Example:
      lcic plot model.npz data.csv --columns height,weight -o model.png
    """
    output = options["output"]
    format = os.path.splitext(output)[1][1:].lower() or _FORMATS[0]
    if format not in _FORMATS:
        raise click.UsageError(f"FIG must end in .png, .svg or .pdf, not .{format}.")
    check_output(output, [options["model"], *options["data"]])

    from lcic.tasks.plots import draw
    from lcic.tasks.plots.style import save_figure
    from lcic.tasks.score.intake import model_chunks

    model = shared.load_model(options["model"], options["data"])
    pair = options["columns"]
    if options["data"]:
        with shared.read_table(options, options["data"]) as table:
            figure = draw(model, (chunk.values for chunk in model_chunks(model, table)), pair)
    else:
        figure = draw(model, [], pair)
    with atomic_output(output) as file:
        save_figure(figure, file, format)
    terminal.summary(f"Drew {output}")
