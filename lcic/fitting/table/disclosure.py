"""Warnings that a model's samples will repeat facts about particular people."""

from __future__ import annotations

from lcic.columns.census import FEW_VALUES
from lcic.columns.dependencies.key_table import KeyTable
from lcic.columns.personal import personal_data
from lcic.columns.schema import Schema
from lcic.errors import warn
from lcic.names import listed, shown

_VALUES_A_KEY = 1.1  # with more, a value is no one key's own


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
    tables = [
        each
        for each in schema.dependencies
        if isinstance(each, KeyTable)
        and each.shares is None
        and not any(cell.part for cell in each.table.key)
        and FEW_VALUES < len(each.table.totals) > len(each.table.counts) / _VALUES_A_KEY
    ]
    if tables:
        keys = dict.fromkeys(schema.names[at] for each in tables for at in each.parents)
        warn(
            f"samples will repeat the real {listed(schema.names[each.column] for each in tables)} "
            f"of each {listed(keys)}. If those are people, give their id as --types NAME=id, "
            "with --min-count N."
        )
