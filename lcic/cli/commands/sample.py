import click

from lcic.cli.options import Options, load_model, model_argument, runs, write_table, writing_options
from lcic.cli.terminal import Terminal
from lcic.names import counted
from lcic.system.progress import report

given_option = click.option(
    "--given",
    metavar="CONDITION",
    multiple=True,
    help="NAME=VALUE; NAME=LO:HI, with either end open; NAME= for empty; or an event.",
)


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
@given_option
@click.option("--complete", is_flag=True, help="Leave no cell empty.")
@click.option("--ids", is_flag=True, help="Add fresh values for the id columns, each in its place.")
@click.option("--stand-ins", is_flag=True, help="As --ids, and invent the other columns left out.")
@writing_options
@runs
def command(options: Options, terminal: Terminal) -> None:
    """Draw new rows from a model.

    \b
    Examples:
      lcic sample model.npz -n 1000 --seed 1 -o synthetic.csv
      lcic fit - -o - < data.csv | lcic sample - -n 1000
      lcic sample model.npz -n 100 --given region=north --given age=65:
      lcic sample model.npz -n 100 --given 'total > 2 * price or region in (north, west)'
    """
    from lcic.columns.writing import for_format
    from lcic.tasks.share.fresh_ids import FreshIds

    model, count, drawn = load_model(options["model"]), options["n"], 0
    given, columns = list(options["given"]) or None, model.typed_columns
    fresh, names, gaps = None, list(model.columns), not options["complete"]
    if options["ids"] or options["stand_ins"]:
        fresh = FreshIds(model, options["seed"], count, stand_ins=options["stand_ins"], gaps=gaps)
        names = fresh.placed(names, [identifier.name for identifier in fresh.ids])
    blocks = model.simulate(count, options["seed"], given, gaps=gaps)
    terminal.yield_to_results(options["output"])
    with write_table(options, [options["model"]]) as writer:
        for values in blocks:
            pairs = zip(columns, values.T, strict=True)
            arrays = [for_format(*pair, writer.format) for pair in pairs]
            writer.write(
                names, fresh.placed(arrays, fresh.arrays(len(values))) if fresh else arrays
            )
            drawn += len(values)
            report("drawing", drawn / max(count, 1))
    terminal.summary(f"Drew {counted(count, 'row')} of {counted(len(names), 'column')}")
