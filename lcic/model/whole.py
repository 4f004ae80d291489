"""A whole-table model: one density over every column, a gauge of odd rows, and its record."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.errors import ModelError
from lcic.model.anomaly import AnomalyScore
from lcic.model.joint import Joint
from lcic.model.members.cholesky import CholeskyMember
from lcic.system.blas import serial_blas
from lcic.system.threads import thread_map

_BLOCK_ROWS, _BLOCK_CELLS = 2**13, 2**18  # enough to spread the cost of setting up each member


@dataclass(frozen=True, eq=False, repr=False)
class WholeModel:
    """Methods take cells in the order of `columns`. Only an empty row gives NaN."""

    joint: Joint
    gauge: AnomalyScore
    novelty: Floats  # for each column, the share of new rows that should bring a new label
    rows: int
    record: dict[str, Any]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.joint.schema.names

    @property
    def weights(self) -> Floats:
        """Of every component of every member."""
        pairs = zip(self.joint.weights, self.joint.members, strict=True)
        return np.concatenate([weight * member.weights for weight, member in pairs])

    def log_density(self, cells: Floats) -> Floats:
        return map_rows(self.joint.log_density, cells)

    def oddness(self, cells: Floats) -> Floats:
        return map_rows(lambda block: self.gauge.anomaly(self.joint.schema, block), cells)

    def one_mixture(self, purpose: str) -> CholeskyMember:
        first, *others = self.joint.members
        if others or "components" not in self.record.get("settings", {}):
            raise ModelError(
                f"{purpose} needs a model of one mixture. This one averages mixtures, whose "
                "components are no clusters.\nFit with --best -k N, or --best -k auto."
            )
        assert isinstance(first, CholeskyMember)
        return first

    def responsibilities(self, cells: Floats) -> Floats:
        member, derive = self.one_mixture("clustering"), self.joint.schema.derive
        return map_rows(lambda block: member.responsibilities(derive(block)), cells)

    @property
    def axis_count(self) -> int:
        return self.one_mixture("transform").components.width

    def axes(self, cells: Floats, uniform: bool) -> Floats:
        """Each number's residual, or its CDF value, in the row's likeliest component."""
        member = self.one_mixture("transform")

        def of_block(block: Floats) -> Floats:
            rows = self.joint.schema.derive(block)
            return member.axes(rows, member.responsibilities(rows).argmax(axis=1), uniform)

        return map_rows(of_block, cells)[:, np.argsort(member.encoding.axes)]


def map_rows(function: Callable[[Floats], Floats], cells: Floats) -> Floats:
    """`function` block by block, with NaN for the empty rows."""
    size = max(min(_BLOCK_ROWS, _BLOCK_CELLS // cells.shape[1]), 1)
    starts = range(0, max(len(cells), 1), size)
    with serial_blas:
        result = np.concatenate(thread_map(lambda at: function(cells[at : at + size]), starts))
    result[np.isnan(cells).all(axis=1)] = np.nan
    return result
