"""A whole-table model in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lcic.cli.describe import k_lines, weights_line
from lcic.cli.describe.columns import column_records
from lcic.models.whole import WholeModel
from lcic.models.whole_document import VERSION
from lcic.names import counted, printable
from lcic.storage import FORMAT
from lcic.whole.density.rules.grouping import grouped

if TYPE_CHECKING:
    from rich.console import Console

_MOST_RULES = 30  # a screenful


def title(model: WholeModel) -> str:
    return f"A whole-table model of {counted(len(model.weights), 'component')}"


def fit_lines(model: WholeModel) -> list[str]:
    schema = model.joint.schema
    lines = [
        f"{kind}: {', '.join(names)}"
        for kind, wanted in (("Numbers", "number"), ("Categories", "category"), ("Dates", "date"))
        if (names := [column.name for column in schema.columns if column.kind == wanted])
    ]
    lines += [
        f"Relation: {schema.names[dependency.column]} {dependency.in_words(schema.variables)}"
        for dependency in schema.dependencies
        if dependency.column < len(schema.columns) and dependency.parents
    ]
    if model.rules:
        lines.append(f"Rules: {len(model.rules)}, which `lcic inspect` lists")
    return lines + _choice_lines(model)


def _choice_lines(model: WholeModel) -> list[str]:
    lines = [weights_line(model)] if "components" in model.record.get("settings", {}) else []
    return lines + k_lines(model, "smaller k")


def show(model: WholeModel, screen: Console) -> None:
    from rich.table import Table

    table, record = Table(box=None, pad_edge=False, padding=(0, 2, 0, 0)), model.record
    for name in ("column", "type", "gaps", "found"):
        table.add_column(name, justify="right" if name == "gaps" else "left", overflow="fold")
    for row in column_records(model):
        details = "\n".join(map(printable, filter(None, [row["found"], row["relation"]])))
        gaps = "" if not row["gaps"] else "<1%" if row["gaps"] < 0.01 else f"{row['gaps']:.0%}"
        table.add_row(printable(row["name"]), row["type"], gaps, details)
    screen.print(table)
    _show_rules(screen, model)
    lines = [f"Left out: {entry['name']} ({entry['why']})" for entry in record.get("left_out", ())]
    if gain := record.get("correction_gain"):
        lines.append(f"The boosted correction gains {gain:.3f} in held-out log-density a row.")
    if recipes := record.get("recipes"):
        lines.append("Held-out log-density a row, and weight in the average, by learner:")
        lines += [
            f"  {entry['score']:9.3f} {entry['weight']:5.0%}  {entry['name']}" for entry in recipes
        ]
    for line in [*lines, *_choice_lines(model)]:
        screen.print(printable(line))


def _show_rules(screen: Console, model: WholeModel) -> None:
    rulebook = model.joint.rulebook
    lines = grouped(rulebook.listed.rules, model.typed_columns)
    if lines:
        screen.print("Rules that the rows obey, strongest first:", style="bold")
    for line in lines[:_MOST_RULES]:
        screen.print(f"  {printable(line)}", soft_wrap=True)
    if len(lines) > _MOST_RULES:
        screen.print(f"  and {len(lines) - _MOST_RULES} weaker ones, which --json lists")
    if count := rulebook.pattern_count:
        screen.print(f"Patterns: {count}, which steer samples but raise no alarm. See --json.")


def as_record(model: WholeModel) -> dict[str, Any]:
    pairs = zip(model.joint.weights.tolist(), model.joint.members, strict=True)
    return {
        "format": FORMAT,
        "version": VERSION,
        "columns": list(model.columns),
        "rows": model.rows,
        "types": column_records(model),
        "members": [{"weight": weight, "components": len(part.weights)} for weight, part in pairs],
        "rules": list(model.rules),
        "patterns": [rule.text(model.typed_columns) for rule in model.joint.rulebook.patterns],
        "fit": model.record,
    }
