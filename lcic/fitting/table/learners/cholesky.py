"""The kinds of member that a whole-table fit tries, and how one is fitted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Integers
from lcic.fitting.table.learners import em
from lcic.fitting.table.learners.ordinal import with_true_slopes
from lcic.fitting.table.transforms.encodings import EncodingStyle, TrainingData
from lcic.fitting.table.transforms.marginal import Shape
from lcic.model.members.cholesky import CholeskyMember, Encoding
from lcic.model.members.components import Components

MOST_COMPONENTS = 480
_STEPS, _LAST_STEPS = 14, 3
# On numbers alone EM is slow to settle. Small components would spend these on copying rows.
_FURTHER_STEPS = 24
# A mixture with a fifth of the components comes first, and seeds the rest.
_BROOD, _FIRST_STEPS = 5, 6
_DETAILED_ROWS = 40  # a component
_EARLY_ROWS = 50  # a component; the first steps see no more
_NUMBERS_A_SHAPE = 12  # what a shape takes in a file, counted in floats
_NO_POINTS = 2.0
_NEIGHBOURS = 8
_TABLE_ROWS = 0.2

STRAIGHT = EncodingStyle(Shape(1, 1.0, False, _NO_POINTS), 0)
_PLAIN = EncodingStyle(Shape(32, 1.0, True, 0.05), 2)
_BLENDED = EncodingStyle(Shape(24, 0.15, True, 0.05), 3)
_FINE = EncodingStyle(Shape(48, 0.0, True, 0.05), 3)
_LINEAR = EncodingStyle(Shape(24, 0.0, True, 0.05), 2)


class Recipe(NamedTuple):
    name: str
    style: EncodingStyle
    rows_a_component: float = np.inf
    fewest: int = 1
    pull: float = 1.0  # of the priors
    shaped: bool = True

    @property
    def is_detailed(self) -> bool:
        return self.rows_a_component <= _DETAILED_ROWS

    def count(self, rows: int) -> int:
        return int(min(max(rows / self.rows_a_component, self.fewest), MOST_COMPONENTS, rows))


# The simplest first: a later one must gain more than chance would.
GAUSSIAN = Recipe("one Gaussian", STRAIGHT, shaped=False)
PILOT = Recipe("pilot", EncodingStyle(Shape(12, 0.0, False, 0.05), 0), 60, 4)
_ORDERED = _LINEAR._replace(orders_labels=True)
MENU = (
    GAUSSIAN,
    Recipe("a few lumps", _PLAIN, 600, 3, 0.2),
    Recipe("large, ordered labels", _ORDERED, 250, 2, 0.4),
    Recipe("medium, straight", _PLAIN, 90, 4, 0.4),
    Recipe("medium, fine maps", _LINEAR, 90, 4, 0.35),
    Recipe("small, fine maps", _FINE, 40, 6, 0.35),
    Recipe("tiny, blended maps", _BLENDED, 22, 8, 0.35),
)


def prior_of(recipe: Recipe, encoding: Encoding) -> em.Prior:
    return em.Prior(recipe.pull * (len(encoding.axes) + 2), _TABLE_ROWS, _NEIGHBOURS)


def numbers_a_component(encoding: Encoding) -> int:
    width = len(encoding.axes)
    return width * (width + 3) // 2 + _NUMBERS_A_SHAPE * width + sum(encoding.sizes) + 1


def fit_member(
    data: TrainingData, recipe: Recipe, room: float, generator: np.random.Generator
) -> CholeskyMember:
    """`room` is how many numbers it may take in the model's file."""
    encoding, starts = data.encoding(recipe.style, generator)
    latent, weights = encoding.encode(data.rows, training=True)[0], data.weights
    count = max(1, min(recipe.count(len(weights)), int(room / numbers_a_component(encoding))))
    rows, prior = em.Batch.of(latent, weights), prior_of(recipe, encoding)
    head = slice(max(_EARLY_ROWS * count, 4000))
    early = rows if head.stop >= len(weights) else em.Batch.of(latent.take(head), weights[head])
    components = grown(early, encoding, starts, count, prior, generator)
    if early is not rows:
        components = em.run_em(components, rows, prior, _LAST_STEPS)
    if count > 1 and not encoding.tables and not recipe.is_detailed:
        components = em.run_em(components, rows, prior, _FURTHER_STEPS)
    components = with_true_slopes(encoding, components)
    return CholeskyMember(
        encoding,
        shaped(components, rows) if recipe.shaped else em.with_bells(components, guarded=False),
    )


def grown(
    rows: em.Batch,
    encoding: Encoding,
    starts: Integers,
    count: int,
    prior: em.Prior,
    generator: np.random.Generator,
) -> Components:
    components = em.one_component(rows, starts, np.array(encoding.sizes, np.intp), prior)
    if count >= 2 * _BROOD:
        components = em.run_em(
            em.seeded(components, rows, count // _BROOD, generator), rows, prior, _FIRST_STEPS
        )
    if count > 1:
        components = em.run_em(em.seeded(components, rows, count, generator), rows, prior, _STEPS)
    return components


def shaped(components: Components, rows: em.Batch) -> Components:
    components = em.with_bells(components)
    return em.with_shapes(components, em.residual_bins(components, rows))
