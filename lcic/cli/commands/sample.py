from collections.abc import Sequence

import click

from lcic.cli.options import Options, load_model, model_argument, runs, write_table, writing_options
from lcic.cli.terminal import Terminal
from lcic.names import counted
from lcic.system.progress import report


def _count(text: str) -> int:
    """Also takes 1e6."""
    try:
        if float(text).is_integer() and float(text) >= 0:
            return int(float(text))
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a whole number, 0 or more.")


def _conditions(texts: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Names and values may both hold an =, so the cut is after a column's name, if one fits."""
    given: dict[str, str] = {}
    for text in texts:
        cuts = [at for at, sign in enumerate(text) if sign == "="]
        if not cuts:
            raise click.UsageError(f"--given takes NAME=VALUE or NAME=LO:HI, not {text!r}.")
        cut = next((at for at in cuts if text[:at] in names), cuts[0])
        if given.setdefault(text[:cut], text[cut + 1 :]) != text[cut + 1 :]:
            raise click.UsageError(f"--given names {text[:cut]!r} twice. For a range, write LO:HI.")
    return given


@click.command("sample")
@model_argument
@click.option("-n", type=_count, metavar="N", required=True, help="How many rows to draw.")
@click.option("--seed", type=click.IntRange(0), metavar="S", help="Default: draw afresh each time.")
@click.option(
    "--given",
    metavar="NAME=VALUE",
    multiple=True,
    help="Draw only rows like this; LO:HI for a range, with either end open; nothing for empty.",
)
@click.option("--complete", is_flag=True, help="Leave no cell empty.")
@click.option("--ids", is_flag=True, help="Add fresh values for the id columns, each in its place.")
@writing_options
@runs
def command(options: Options, terminal: Terminal) -> None:
    """Draw new rows from a model.

    \b
    Examples:
      lcic sample model.npz -n 1000 --seed 1 -o synthetic.csv
      lcic fit - -o - < data.csv | lcic sample - -n 1000
      lcic sample model.npz -n 100 --given region=north --given age=65:
    """
    from lcic.columns.writing import for_format
    from lcic.tasks.share.fresh_ids import FreshIds

    model, count, drawn = load_model(options["model"]), options["n"], 0
    given, columns = _conditions(options["given"], model.columns), model.typed_columns
    fresh, names = FreshIds(model, options["seed"]) if options["ids"] else None, list(model.columns)
    if fresh:
        names = fresh.placed(names, [each.name for each in fresh.ids])
    blocks = model.simulate(count, options["seed"], given, gaps=not options["complete"])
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
