"""Warnings that a model's samples will repeat facts about particular people."""

from __future__ import annotations

from lcic.columns.census import FEW_VALUES
from lcic.columns.personal import personal_data
from lcic.errors import warn
from lcic.names import listed, shown
from lcic.whole.density.schema import Schema

_MOST_NAMED = 5  # tables, in a warning


def warn_of_disclosure(schema: Schema) -> None:
    """Of stored labels that look personal, and of keys that have figures of their own."""
    personal = [
        f"{shown(column.name)} ({what})"
        for column in schema.columns
        if (what := personal_data(column))
    ]
    if personal:
        warn(
            "the model stores labels that look personal, and samples will repeat them: "
            f"{', '.join(personal)}. --types NAME=id leaves a column out, and --min-count N "
            "pools its rare labels."
        )
    tables = [relation for relation in schema.dependencies if relation.disclosed_keys > FEW_VALUES]
    repeated = [
        f"{shown(schema.names[table.column])} by {listed(schema.names[at] for at in table.parents)}"
        for table in tables[:_MOST_NAMED]
    ]
    if repeated:
        warn(
            f"samples will repeat each key's real figures: {'; '.join(repeated)}. If the keys are "
            "people, give their id as --types NAME=id, with --min-count N."
        )
