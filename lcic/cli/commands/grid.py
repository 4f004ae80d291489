import click

from lcic.cli import options as shared
from lcic.cli.commands.query import by_option
from lcic.cli.commands.sample import given_option
from lcic.cli.terminal import Terminal
from lcic.names import counted


@click.command("grid")
@shared.model_argument
@click.option("--columns", metavar="A[,B]", required=True, help="One column or two.")
@given_option
@by_option
@click.option(
    "--points",
    type=click.IntRange(1),
    metavar="N",
    help="Along each number (default: 200 for one column, 60 for two).",
)
@click.option(
    "--range", metavar="NAME=LO:HI", multiple=True, help="Default: nearly all of the mass."
)
@shared.simulation_seed
@shared.writing_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Write the density of one or two columns on a grid.

    Each row is a cell: its middle, its density, and its level, which is the mass that is denser.
    So level <= 0.95 is the 95% region. One number also gets its cdf.

    \b
    Example:
      lcic grid orders.npz --columns total --by region -o curves.csv
    """
    from lcic.tasks.query.grid import grid_table

    ranges = shared.assignments(options["range"], "--range", "NAME=LO:HI")
    model, given = shared.load_model(options["model"]), list(options["given"])
    with shared.write_table(options, [options["model"]]) as writer:
        outputs = grid_table(
            model,
            options["columns"],
            given,
            options["by"],
            options["points"],
            ranges,
            options["seed"],
        )
        terminal.end_bar()
        writer.write([o.name for o in outputs], [o.array(writer.format) for o in outputs])
    terminal.summary(f"Wrote {counted(len(outputs[0].values), 'cell')}")
