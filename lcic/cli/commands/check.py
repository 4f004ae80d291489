from contextlib import suppress
from typing import Any

import click

from lcic.cli import options as shared
from lcic.cli.terminal import Terminal, console
from lcic.names import printable

MISFIT = 3
_TITLE_WIDTH, _WIDEST_TITLE = 22, 40  # a longer name pushes its own line along


@click.command("check")
@shared.model_argument
@shared.data_argument
@click.option("--weights", metavar="COLUMN", help="Weight w means a row was seen w times.")
@shared.ignore_option
@shared.json_option
@shared.simulation_seed
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> int:
    """Test whether a model fits these rows; exit 3 if not.

    A misfit is a difference beyond chance that is also large enough to matter.

    \b
    Example:
      lcic check model.npz today.csv > report.txt || cat report.txt
    """
    from lcic.tasks.score.scoring import check_table

    model = shared.load_model(options["model"], options["data"])
    with shared.read_table(options, options["data"]) as table:
        weights = shared.one_column(table, options["weights"], "--weights")
        report = check_table(model, table, weights, options["seed"], options["ignore"], "--ignore")
    terminal.end_bar()
    with suppress(BrokenPipeError):  # the status still matters
        if options["json"]:
            shared.write_json(report)
        else:
            _print(report)
    return 0 if report["fits"] else MISFIT


def _print(report: dict[str, Any]) -> None:
    from lcic.tasks.watch.checks.measures import KINDS

    screen = console(stderr=False)
    width = max(
        [_TITLE_WIDTH, *(len(column["column"]) + 1 for column in report.get("columns", ()))]
    )
    width = min(width, _WIDEST_TITLE)

    def show(text: str, style: str = "") -> None:
        screen.print(printable(text), style=style, soft_wrap=True)

    def show_measure(title: str, measure: dict[str, Any], where: str) -> None:
        mark, style = ("ok", "") if measure["ok"] else ("MISFIT", "red")
        figures = f"{measure['value']:8.3f} {measure['limit']:7.3f}"
        show(f"  {title:<{width}}{figures}  {mark:<7}{where}", style)

    mean, expected = report["mean_log_density"], report.get("expected_log_density")
    show(f"Rows: {report['scored']:,} checked of {report['rows']:,}")
    show(
        f"Mean log-density: {float('-inf') if mean is None else mean:.6g}"
        + ("" if expected is None else f"; the model expects {expected:.6g}")
    )
    show(
        f"Unusual rows: {report['unusual_share']:.1%}; "
        f"the model expects {report['expected_unusual_share']:.1%}"
    )
    heading = "Each axis" if "axes" in report else "Each column's worst"
    show(f"{heading:<{width + 2}}{'value':>8} {'limit':>7}", "bold")
    for column in report.get("columns", ()):
        show_measure(column["column"], column, KINDS[column["kind"]].title)
    for axis in report.get("axes", ()):
        show_measure(axis["where"], axis, f"largest gap in the CDF {axis['cdf_gap']:.3f}")
    show(f"{'The worst of each kind':<{width + 2}}{'value':>8} {'limit':>7}", "bold")
    for measure in report["measures"]:
        show_measure(KINDS[measure["kind"]].title, measure, measure["where"])
    for note in report["notes"]:
        show(note)
    show(report["verdict"], "bold green" if report["fits"] else "bold red")
    if report["advice"]:
        show(report["advice"])
