"""What every kind of learner offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lcic.rows import Source
from lcic.whole.density.members import Member
from lcic.whole.density.schema import Schema
from lcic.whole.fitting.transforms.encodings import TrainingData


class AllRows(NamedTuple):
    """A table that is longer than its sample."""

    source: Source
    schema: Schema
    rows: int
    weight: float  # over `rows`, it is the weight that counts as one row of evidence


class Learner(Protocol):
    """One way to fit a member."""

    @property
    def name(self) -> str:
        """As `inspect` shows it."""

    @property
    def is_simple(self) -> bool:
        """Whether it is a parametric model that may be true, which others must clearly beat."""

    def applies(self, data: TrainingData, gaussian_shortfall: float) -> bool:
        """Whether it is worth a trial, once one Gaussian is known to score so many nats a column
        under the best learner so far."""

    def is_random(self, rows: int) -> bool:
        """Whether two fits to so many rows differ, so that their average is better than one."""

    def fit(self, data: TrainingData, budget: float, generator: np.random.Generator) -> Member:
        """`budget` is how many numbers it may take in the model's file. May raise DataError."""

    @staticmethod
    def refit(fitted: Sequence[tuple[Any, Any]], table: AllRows) -> Sequence[Member]:
        """Pairs of a learner of its kind and that learner's member. Returns the members, improved
        on all the rows. They share their passes."""


class Fitted(NamedTuple):
    member: Member
    weight: float
    learner: Learner
