"""The one way from a table to a model of either kind, for the commands and the library."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from lcic.engines.cleaning import Weights
from lcic.engines.engine import Engine
from lcic.settings import DEFAULT_MISSING, Settings, WholeSettings
from lcic.tables import Table

if TYPE_CHECKING:
    from lcic.models.base import AnyModel
    from lcic.tables.table import ColumnSpec


def fit_table(
    table: Table,
    settings: Settings | WholeSettings,
    engine: Engine,
    *,
    columns: ColumnSpec | None = None,
    exclude: ColumnSpec | None = None,
    weights: Weights = None,
    labels: Sequence[int] = (),
    missing: str = DEFAULT_MISSING,
    clustering: bool = False,
) -> tuple[AnyModel, str]:
    """The model that `settings` describe, and the name of the engine that fitted it.

    Neither the column of `weights` nor those at the positions `labels` are fitted. With
    `clustering`, the components are to be groups that a person would name.
    """
    reserved = [*labels, weights] if isinstance(weights, int) else list(labels)
    if isinstance(settings, WholeSettings):
        from lcic.tasks.fit.whole import fit_whole_table

        settings = replace(settings, clustering=clustering)
        return fit_whole_table(table, (columns, exclude), reserved, weights, settings, engine)
    from lcic.tasks.fit.plain import fit_plain_table

    features = table.features(columns, exclude, reserved)
    return fit_plain_table(
        table, features, weights, missing, settings, engine, clustering=clustering
    )
