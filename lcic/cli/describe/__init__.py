"""A model's fit in words, for the summaries and for `inspect`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from lcic.names import counted

if TYPE_CHECKING:
    from types import ModuleType

    from lcic.models.base import AnyModel


def describer(model: AnyModel) -> ModuleType:
    """Its kind's module here, with `title`, `fit_lines`, `show` and `as_record`."""
    from lcic.models.base import for_kind

    return for_kind(model, __name__)


def headline(model: AnyModel) -> str:
    sizes = f"{counted(len(model.columns), 'column')}, from {counted(model.rows, 'row')}"
    return f"{describer(model).title(model)} on {sizes}"


def fit_lines(model: AnyModel) -> list[str]:
    return list(describer(model).fit_lines(model))


def weights_line(model: AnyModel) -> str:
    return f"Weights: {', '.join(f'{weight:.3f}' for weight in model.weights)}"


def k_lines(model: AnyModel, preferred: str) -> list[str]:
    return score_lines(
        model.record.get("k_scores"), "k", lambda score: f"k = {score['k']}", preferred
    )


def score_lines(
    entries: list[Any] | None, title: str, name: Callable[[Any], str], preferred: str
) -> list[str]:
    if not entries:
        return []
    lines = [f"Held-out log-density a row, by {title} (* is chosen):"]
    for entry in entries:
        mark = "*" if entry["chosen"] else " "
        lines.append(f"  {mark} {entry['score']:9.4f} +/- {entry['std_error']:<7.4f} {name(entry)}")
    if not max(entries, key=lambda record: (record["score"], record["chosen"]))["chosen"]:
        lines.append(f"    The best score leads by less than noise, so the {preferred} wins.")
    return lines
