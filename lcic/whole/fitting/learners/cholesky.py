"""Learners of Cholesky mixtures. They differ in their transforms and their components' size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Integers
from lcic.whole.density.members.cholesky import CholeskyMember
from lcic.whole.density.members.components import Components
from lcic.whole.density.members.encoding import Encoding
from lcic.whole.fitting.learners import em
from lcic.whole.fitting.learners.base import AllRows
from lcic.whole.fitting.learners.ordinal import with_true_slopes
from lcic.whole.fitting.learners.passes import Refit, on_all_rows
from lcic.whole.fitting.transforms.encodings import EncodingStyle, TrainingData
from lcic.whole.fitting.transforms.marginal import TransformStyle

_MOST_COMPONENTS = 480  # the time to score a row grows with them
_STEPS = 12  # of EM. More would let small components copy rows
_LAST_STEPS = 3  # on all the rows, where the earlier ones saw only some
# A mixture with one component in so many comes first, for so many steps, and seeds the rest.
_SPLIT_FACTOR, _FIRST_STEPS = 5, 6
_ROWS_A_COLUMN = 0.75  # for each component; with fewer, it cannot beat one Gaussian
_EARLY_ROWS, _FEWEST_EARLY_ROWS = 50, 4000  # a component and in all, that the first steps see
_NUMBERS_A_SHAPE = 12  # what a residual's shape takes in a file, counted in floats
_NARROW_AXES = 8  # with more, a covariance's prior grows as the number of its entries does
_USUAL_COLUMNS = 8  # a table with fewer is narrow
_NEIGHBOURS = 8  # components, towards which each is shrunk
_TABLE_PRIOR = 0.2  # pseudo-rows in each component's table of labels


@dataclass(frozen=True, kw_only=True)
class CholeskyLearner:
    """A `Learner`, whose protocol describes the methods."""

    name: str
    style: EncodingStyle
    rows_a_component: float = np.inf
    narrow_factor: float = 1.0  # a narrow table gets up to so many times the components
    fewest_components: int = 1
    prior_strength: float = 1.0  # pseudo-rows for each axis, in a component's covariance
    is_simple: bool = False
    fits_shapes: bool = True  # or else its residuals stay Gaussian

    def applies(self, data: TrainingData, gaussian_shortfall: float) -> bool:
        needed = _ROWS_A_COLUMN * len(data.schema.columns) * self.fewest_components
        return self.is_simple or self is FEW_COMPONENTS or data.effective_rows >= needed

    def is_random(self, rows: int) -> bool:
        return self._count(rows) > 1

    def _count(self, rows: float) -> int:
        return int(
            min(max(rows / self.rows_a_component, self.fewest_components), _MOST_COMPONENTS, rows)
        )

    def prior(self, encoding: Encoding) -> em.Prior:
        """What its components are shrunk by."""
        width = len(encoding.axes)
        rows = self.prior_strength * (width + 2) * max(width / _NARROW_AXES, 1)
        return em.Prior(rows, _TABLE_PRIOR, _NEIGHBOURS)

    def fit(
        self, data: TrainingData, budget: float, generator: np.random.Generator
    ) -> CholeskyMember:
        encoding, starts = data.encoding(self.style, generator)
        # A component of a narrow table has fewer parameters, and so needs fewer rows.
        narrowness = float(
            np.clip(_USUAL_COLUMNS / len(data.schema.columns), 1, self.narrow_factor)
        )
        affordable = int(budget / _numbers_a_component(encoding))
        count = max(1, min(self._count(data.effective_rows * narrowness), affordable))
        count = data.min_count.components(count, data.weights)
        prior = self.prior(encoding)._replace(least_weight=data.min_count.weight)
        head = np.arange(min(max(_EARLY_ROWS * count, _FEWEST_EARLY_ROWS), len(data.weights)))
        rows = em.Batch.of(data.take(head).encoded(encoding), data.weights[head])
        has_more = len(head) < len(data.weights)
        early_prior = prior._replace(least_weight=0) if has_more else prior
        components = grown(rows, encoding, starts, count, early_prior, generator)
        if data.is_start:
            return CholeskyMember(encoding, components)
        if has_more:
            rows = em.Batch.of(data.encoded(encoding), data.weights)
            components = em.run_em(components, rows, prior, _LAST_STEPS)
        components = with_true_slopes(encoding, components)
        if not self.fits_shapes:
            return CholeskyMember(encoding, em.with_gaussian_shapes(components, guarded=False))
        return CholeskyMember(encoding, with_fitted_shapes(components, rows))

    @staticmethod
    def refit(
        fitted: Sequence[tuple[CholeskyLearner, CholeskyMember]], table: AllRows
    ) -> list[CholeskyMember]:
        refinements = [
            Refit(member, learner.prior(member.encoding), fits_shapes=learner.fits_shapes)
            for learner, member in fitted
        ]
        return on_all_rows(refinements, table)


GAUSSIAN = CholeskyLearner(
    name="one Gaussian",
    style=EncodingStyle(
        TransformStyle(intervals=1, straightness=1.0, heaped=False, point_masses=False)
    ),
    is_simple=True,
    fits_shapes=False,
)
FEW_COMPONENTS = CholeskyLearner(
    name="a few lumps",
    # Nearly straight, to keep valleys and linear relations. The rest stretches out a sharp edge.
    style=EncodingStyle(TransformStyle(intervals=40, straightness=0.92), fewest_ordered=2),
    rows_a_component=200,
    fewest_components=3,
    prior_strength=0.3,
)
# The simplest comes first, and a later one must gain more than chance would.
CANDIDATES = (
    GAUSSIAN,
    CholeskyLearner(
        name="a Gaussian copula",
        style=EncodingStyle(TransformStyle(intervals=40), fewest_ordered=2),
        fits_shapes=False,
    ),
    FEW_COMPONENTS,
    CholeskyLearner(
        name="large, ordered labels",
        style=EncodingStyle(TransformStyle(intervals=40), fewest_ordered=2, orders_labels=True),
        rows_a_component=140,
        narrow_factor=1.5,
        fewest_components=3,
        prior_strength=0.4,
    ),
    CholeskyLearner(
        name="small, fine maps",
        style=EncodingStyle(
            TransformStyle(intervals=40, straightness=0.05, nats_a_piece=2.5), fewest_ordered=3
        ),
        rows_a_component=30,
        narrow_factor=1.5,
        fewest_components=7,
        prior_strength=0.35,
    ),
)


def _numbers_a_component(encoding: Encoding) -> int:
    width = len(encoding.axes)
    return width * (width + 3) // 2 + _NUMBERS_A_SHAPE * width + sum(encoding.sizes) + 1


def grown(
    rows: em.Batch,
    encoding: Encoding,
    starts: Integers,
    count: int,
    prior: em.Prior,
    generator: np.random.Generator,
) -> Components:
    """At most `count` Gaussian components, by EM from random rows."""
    components = em.one_component(rows, starts, np.array(encoding.sizes, np.intp), prior)
    if count >= 2 * _SPLIT_FACTOR:
        seeds = em.seeded(components, rows, count // _SPLIT_FACTOR, generator)
        components = em.run_quick_em(seeds, rows, prior, _FIRST_STEPS, 0)
    if count > 1:
        seeds = em.seeded(components, rows, count, generator)
        components = em.run_quick_em(seeds, rows, prior, _STEPS, _LAST_STEPS)
    return components


def with_fitted_shapes(components: Components, rows: em.Batch) -> Components:
    """One LC-IC step: each residual gets its log-concave MLE."""
    components = em.with_gaussian_shapes(components)
    return em.with_shapes(components, em.residual_bins(components, rows))
