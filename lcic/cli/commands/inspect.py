from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from lcic.cli.describe import choice_lines, fit_lines, headline
from lcic.cli.options import Options, json_option, load_model, model_argument, runs, write_json
from lcic.cli.terminal import Terminal, console
from lcic.names import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from lcic.api.model import Model
    from lcic.model.component import Component
    from lcic.model.whole import WholeModel
    from lcic.univariate.marginal import Marginal

_SPARK_WIDTH = 14
_MOST_RULES = 30  # a screenful
_OTHER_COLUMNS = 37  # what the table needs beside its loadings


@click.command("inspect")
@model_argument
@json_option
@runs
def command(options: Options, terminal: Terminal) -> None:
    """Show what was fitted, how, and what was chosen and why.

    \b
    Example:
      lcic inspect model.npz
    """
    from lcic.api.model import Model

    model = load_model(options["model"])
    terminal.end_bar()
    if not isinstance(model, Model):
        _show_whole(model, options["json"])
        return
    if options["json"]:
        write_json(_as_record(model))
        return
    screen = console(stderr=False)
    screen.print(headline(model), style="bold")
    for line in [f"Columns: {', '.join(model.columns)}", *fit_lines(model)]:
        screen.print(printable(line))
    bars = _bars(screen)
    for index, component in enumerate(model.components):
        screen.print()
        if len(model.components) > 1:
            screen.print(f"Component {index}, weight {model.weights[index]:.3f}", style="bold")
        screen.print(_axes_table(model, component, bars, max(screen.width - _OTHER_COLUMNS, 20)))


def _bars(screen: Console) -> str:
    return " ▁▂▃▄▅▆▇█" if screen.encoding.startswith("utf") else " .:-=+*#@"


def _show_whole(model: WholeModel, as_json: bool) -> None:
    from rich.table import Table

    from lcic.cli.describe_columns import column_records, drawn_cells

    columns, record = column_records(model, drawn_cells(model)), model.record
    if as_json:
        pairs = zip(model.joint.weights.tolist(), model.joint.members, strict=True)
        members = [{"weight": weight, "components": len(each.weights)} for weight, each in pairs]
        about = {"format": "lcic", "version": 3, "columns": list(model.columns), "rows": model.rows}
        write_json(
            about
            | {"types": columns, "members": members, "rules": list(model.rules), "fit": record}
        )
        return
    screen, table = console(stderr=False), Table(box=None, pad_edge=False, padding=(0, 2, 0, 0))
    for title in ("column", "type", "gaps", "found"):
        table.add_column(title, justify="right" if title == "gaps" else "left", overflow="fold")
    for each in columns:
        found = "\n".join(map(printable, filter(None, [each["found"], each["relation"]])))
        gaps = "" if not each["gaps"] else "<1%" if each["gaps"] < 0.01 else f"{each['gaps']:.0%}"
        table.add_row(printable(each["name"]), each["type"], gaps, found)
    screen.print(headline(model), style="bold")
    screen.print(table)
    _show_rules(screen, model.rules)
    lines = [f"Left out: {each['name']} ({each['why']})" for each in record.get("left_out", ())]
    if gain := record.get("correction_gain"):
        lines.append(f"The boosted correction gains {gain:.3f} in held-out log-density a row.")
    if recipes := record.get("recipes"):
        lines.append("Held-out log-density a row, and weight in the average, by learner:")
        lines += [
            f"  {each['score']:9.3f} {each['weight']:5.0%}  {each['name']}" for each in recipes
        ]
    for line in [*lines, *choice_lines(model)]:
        screen.print(printable(line))


def _show_rules(screen: Console, rules: tuple[str, ...]) -> None:
    if rules:
        screen.print("Rules that the rows obey, strongest first:", style="bold")
    for rule in rules[:_MOST_RULES]:
        screen.print(f"  {printable(rule)}", soft_wrap=True)
    if len(rules) > _MOST_RULES:
        screen.print(f"  and {len(rules) - _MOST_RULES} weaker ones, which --json lists")


def _axes_table(model: Model, component: Component, bars: str, room: int) -> Table:
    from rich.table import Table

    from lcic.queries.geometry import loadings, main_terms

    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0))
    for title in ("axis", "sd", "knots"):
        table.add_column(title, justify="right", no_wrap=True)
    for title in ("density", "main loadings (standardised)"):
        table.add_column(title, no_wrap=True)
    axes = zip(component.marginals, loadings(component), strict=True)
    for number, (marginal, direction) in enumerate(axes, 1):
        table.add_row(
            str(number),
            f"{marginal.var() ** 0.5:.3g}",
            str(len(marginal.knots)),
            _sparkline(marginal, bars),
            main_terms(direction, model.independent_names, room),
        )
    return table


def _sparkline(marginal: Marginal, bars: str) -> str:
    import numpy as np

    low, high = marginal.ppf([0.005, 0.995])
    masses = np.diff(marginal.cdf(np.linspace(low, high, _SPARK_WIDTH + 1)))
    heights = np.ceil(masses / masses.max() * (len(bars) - 1) - 0.01)
    return "".join(bars[int(height)] for height in heights)


def _as_record(model: Model) -> dict[str, Any]:
    """The model file's document, with a few figures in place of each marginal's knots."""
    from lcic.model.document import to_document

    document = to_document(model)
    document["rules"] = list(model.rules)
    for entry, component in zip(document["components"], model.components, strict=True):
        entry["centre"], entry["unmixing"] = component.centre.tolist(), component.unmixing.tolist()
        entry["marginals"] = [
            {
                "knots": len(marginal.knots),
                "mean": marginal.mean(),
                "sd": marginal.var() ** 0.5,
                "entropy": marginal.entropy(),
            }
            for marginal in component.marginals
        ]
    return document
