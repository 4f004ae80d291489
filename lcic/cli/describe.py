"""A model's fit in words, for the summaries and for `inspect`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lcic.engines.intake import AnyModel
    from lcic.model.plain import PlainModel
    from lcic.model.whole import WholeModel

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
# A gap is worth a word past this share of the mass, and past what chance gives in few fits
# (Kuiper's statistic, times the root of the rows).
_WIDE_GAP, _CHANCE_GAP = 0.05, 1.8


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def headline(model: AnyModel) -> str:
    from lcic.model.plain import PlainModel

    count = len(model.weights)
    what = "One density" if count == 1 else f"A mixture of {count} components"
    if not isinstance(model, PlainModel):
        what = f"A whole-table model of {counted(count, 'component')}"
    return f"{what} on {counted(len(model.columns), 'column')}, from {counted(model.rows, 'row')}"


def fit_lines(model: AnyModel) -> list[str]:
    from lcic.model.plain import PlainModel

    return _plain_lines(model) if isinstance(model, PlainModel) else _whole_lines(model)


def _whole_lines(model: WholeModel) -> list[str]:
    schema = model.joint.schema
    lines = [
        f"{kind}: {', '.join(names)}"
        for kind, own in (("Numbers", "number"), ("Categories", "category"), ("Dates", "date"))
        if (names := [column.name for column in schema.columns if column.kind == own])
    ]
    lines += [
        f"Relation: {schema.names[each.column]} {each.in_words(schema.variables)}"
        for each in schema.dependencies
        if each.column < len(schema.columns) and each.parents
    ]
    if model.rules:
        lines.append(f"Rules: {len(model.rules)}, which `lcic inspect` lists")
    return lines + choice_lines(model)


def choice_lines(model: WholeModel) -> list[str]:
    record, lines = model.record, []
    if "components" in record.get("settings", {}):
        lines.append(f"Weights: {', '.join(f'{weight:.3f}' for weight in model.weights)}")
    return lines + _score_lines(
        record.get("k_scores"), "k", lambda each: f"k = {each['k']}", "smaller k"
    )


def _plain_lines(model: PlainModel) -> list[str]:
    record, lines = model.record, []
    if "chosen" in record:
        marginal = record.get("settings", {}).get("marginal", "unknown")
        lines.append(f"Fit: {_recipe(record['chosen'])}; {marginal} marginals")
    if len(model.components) > 1:
        lines.append(f"Weights: {', '.join(f'{weight:.3f}' for weight in model.weights)}")
    if "iterations" in record:
        ending = "converged in" if record.get("converged") else "stopped by --max-iter after"
        lines.append(f"EM {ending} {counted(record['iterations'], 'iteration')}")
    lines += [f"Derived: {model.formula(relation)}" for relation in model.derived]
    lines += _score_lines(record.get("k_scores"), "k", lambda each: f"k = {each['k']}", "marked k")
    lines += _score_lines(record.get("candidates"), "candidate", _recipe, "simpler or refined fit")
    gap = record.get("widest_gap")
    if gap and gap["share"] > max(_WIDE_GAP, _CHANCE_GAP / max(gap["rows"], 1) ** 0.5):
        tried = record.get("settings", {}).get("components") == "auto"
        lines.append(
            f"One component does not fit: on axis {gap['axis']} it puts {gap['share']:.0%} of its "
            "mass where there are few rows, as between two lumps. "
            + ("Try --best." if tried else "Try -k auto, or --best.")
        )
    if share := record.get("unusual_share"):
        lines.append(
            f"The tails are too heavy for this model: it finds {share:.1%} of the rows unusual, "
            "not 1%. --best handles skewed and heavy-tailed columns."
        )
    return lines


def _score_lines(
    entries: list[Any] | None, title: str, name: Callable[[Any], str], preferred: str
) -> list[str]:
    if not entries:
        return []
    lines = [f"Held-out log-density a row, by {title} (* is chosen):"]
    for each in entries:
        mark = "*" if each["chosen"] else " "
        lines.append(f"  {mark} {each['score']:9.4f} +/- {each['std_error']:<7.4f} {name(each)}")
    if not max(entries, key=lambda each: (each["score"], each["chosen"]))["chosen"]:
        lines.append(f"    The best score leads by less than noise, so the {preferred} wins.")
    return lines


def _recipe(recipe: dict[str, Any]) -> str:
    method = _METHODS.get((recipe["unmixing"], recipe["whiten"]), "the given matrix")
    method += _SHRINKS.get(recipe["shrink"], "")
    if recipe["refine"]:
        method += ", refined"
    return f"{method}, prior {recipe['prior']:g}"
