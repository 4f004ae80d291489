import click

from lcic.cli.describe import counted
from lcic.cli.options import Options, load_model, model_argument, runs, write_table, writing_options
from lcic.cli.terminal import Terminal
from lcic.system.progress import report


def _count(text: str) -> int:
    """Also takes 1e6."""
    try:
        if float(text).is_integer() and float(text) >= 0:
            return int(float(text))
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a whole number, 0 or more.")


@click.command("sample")
@model_argument
@click.option("-n", type=_count, metavar="N", required=True, help="How many rows to draw.")
@click.option("--seed", type=click.IntRange(0), metavar="S", help="Default: draw afresh each time.")
@writing_options
@runs
def command(options: Options, terminal: Terminal) -> None:
    """Draw new rows from a model.

    \b
    Examples:
      lcic sample model.npz -n 1000 --seed 1 -o synthetic.csv
      lcic fit - -o - < data.csv | lcic sample - -n 1000
    """
    model, count, drawn = load_model(options["model"]), options["n"], 0
    terminal.yield_to_results(options["output"])
    with write_table(options, [options["model"]]) as writer:
        for values in model.simulate(count, options["seed"]):
            writer.write(model.columns, list(values.T))
            drawn += len(values)
            report("drawing", drawn / max(count, 1))
    terminal.summary(f"Drew {counted(count, 'row')} of {counted(len(model.columns), 'column')}")
