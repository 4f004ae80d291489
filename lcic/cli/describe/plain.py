"""A plain model in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.cli.describe import k_lines, score_lines, weights_line
from lcic.models.plain import PlainModel
from lcic.models.plain_document import to_document
from lcic.names import counted, printable
from lcic.plain.cautions import misfits
from lcic.plain.density.component import Component
from lcic.univariate.marginal import Marginal

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_METHODS = {
    ("none", False): "the columns as they are",
    ("none", True): "symmetric whitening",
    ("pca", False): "PCA",
    ("pca", True): "whitened PCA",
    ("ica", False): "orthogonal ICA",
    ("ica", True): "whitened ICA",
    ("fourier", False): "orthogonal Fourier PCA",
    ("fourier", True): "whitened Fourier PCA",
}
_SHRINKS = {"zero": ", shrunk", "pooled": ", pooled"}
_SPARK_WIDTH = 14
_OTHER_COLUMNS = 37  # what the table needs beside its loadings


def title(model: PlainModel) -> str:
    count = len(model.weights)
    return "One density" if count == 1 else f"A mixture of {count} components"


def fit_lines(model: PlainModel) -> list[str]:
    record, lines = model.record, []
    if "chosen" in record:
        marginal = record.get("settings", {}).get("marginal", "unknown")
        lines.append(f"Fit: {_recipe(record['chosen'])}; {marginal} marginals")
    if len(model.components) > 1:
        lines.append(weights_line(model))
    if "iterations" in record:
        ending = "converged in" if record.get("converged") else "stopped by --max-iter after"
        lines.append(f"EM {ending} {counted(record['iterations'], 'iteration')}")
    lines += [f"Derived: {rule}" for rule in model.rules]
    lines += k_lines(model, "marked k")
    lines += score_lines(record.get("candidates"), "candidate", _recipe, "simpler or refined fit")
    return lines


def _recipe(recipe: dict[str, Any]) -> str:
    method = _METHODS.get((recipe["unmixing"], recipe["whiten"]), "the given matrix")
    method += _SHRINKS.get(recipe["shrink"], "")
    if recipe["refine"]:
        method += ", refined"
    return f"{method}, prior {recipe['prior']:g}"


def show(model: PlainModel, screen: Console) -> None:
    for line in [f"Columns: {', '.join(model.columns)}", *fit_lines(model), *misfits(model.record)]:
        screen.print(printable(line))
    bars = " ▁▂▃▄▅▆▇█" if screen.encoding.startswith("utf") else " .:-=+*#@"
    for index, component in enumerate(model.components):
        screen.print()
        if len(model.components) > 1:
            screen.print(f"Component {index}, weight {model.weights[index]:.3f}", style="bold")
        screen.print(_axes_table(model, component, bars, max(screen.width - _OTHER_COLUMNS, 20)))


def _axes_table(model: PlainModel, component: Component, bars: str, room: int) -> Table:
    from rich.table import Table

    from lcic.plain.density.geometry import loadings, main_terms

    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in ("axis", "sd", "knots"):
        table.add_column(heading, justify="right", no_wrap=True)
    for heading in ("density", "main loadings (standardised)"):
        table.add_column(heading, no_wrap=True)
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
    low, high = marginal.ppf([0.005, 0.995])
    masses = np.diff(marginal.cdf(np.linspace(low, high, _SPARK_WIDTH + 1)))
    heights = np.ceil(masses / masses.max() * (len(bars) - 1) - 0.01)
    return "".join(bars[int(height)] for height in heights)


def as_record(model: PlainModel) -> dict[str, Any]:
    """The model file's document, with a few figures in place of each marginal's knots."""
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
