"""The kinds of member that a whole-table fit tries, and how one is fitted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Integers
from lcic.fitting.ensemble import em
from lcic.fitting.ensemble.maps import Shape
from lcic.fitting.ensemble.ordinal import with_true_slopes
from lcic.fitting.ensemble.views import Style, Viewer
from lcic.model.chains import Chains
from lcic.model.members import ChainMember, View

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

STRAIGHT = Style(Shape(1, 1.0, False, _NO_POINTS), 0)
_PLAIN = Style(Shape(32, 1.0, True, 0.05), 2)
_BLENDED = Style(Shape(24, 0.15, True, 0.05), 3)
_FINE = Style(Shape(48, 0.0, True, 0.05), 3)
_LINEAR = Style(Shape(24, 0.0, True, 0.05), 2)


class Recipe(NamedTuple):
    name: str
    style: Style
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
PILOT = Recipe("pilot", Style(Shape(12, 0.0, False, 0.05), 0), 60, 4)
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


def prior_of(recipe: Recipe, view: View) -> em.Prior:
    return em.Prior(recipe.pull * (len(view.axes) + 2), _TABLE_ROWS, _NEIGHBOURS)


def numbers_a_component(view: View) -> int:
    width = len(view.axes)
    return width * (width + 3) // 2 + _NUMBERS_A_SHAPE * width + sum(view.sizes) + 1


def fit_member(
    viewer: Viewer, recipe: Recipe, room: float, generator: np.random.Generator
) -> ChainMember:
    """`room` is how many numbers it may take in the model's file."""
    view, starts = viewer.view(recipe.style, generator)
    latent, weights = view.encode(viewer.rows, training=True)[0], viewer.weights
    count = max(1, min(recipe.count(len(weights)), int(room / numbers_a_component(view))))
    rows, prior = em.Batch.of(latent, weights), prior_of(recipe, view)
    head = slice(max(_EARLY_ROWS * count, 4000))
    early = rows if head.stop >= len(weights) else em.Batch.of(latent.take(head), weights[head])
    chains = grown(early, view, starts, count, prior, generator)
    if early is not rows:
        chains = em.run_em(chains, rows, prior, _LAST_STEPS)
    if count > 1 and not view.tables and not recipe.is_detailed:
        chains = em.run_em(chains, rows, prior, _FURTHER_STEPS)
    chains = with_true_slopes(view, chains)
    return ChainMember(
        view, shaped(chains, rows) if recipe.shaped else em.with_bells(chains, guarded=False)
    )


def grown(
    rows: em.Batch,
    view: View,
    starts: Integers,
    count: int,
    prior: em.Prior,
    generator: np.random.Generator,
) -> Chains:
    chains = em.one_component(rows, starts, np.array(view.sizes, np.intp), prior)
    if count >= 2 * _BROOD:
        chains = em.run_em(
            em.seeded(chains, rows, count // _BROOD, generator), rows, prior, _FIRST_STEPS
        )
    if count > 1:
        chains = em.run_em(em.seeded(chains, rows, count, generator), rows, prior, _STEPS)
    return chains


def shaped(chains: Chains, rows: em.Batch) -> Chains:
    chains = em.with_bells(chains)
    return em.with_shapes(chains, em.residual_bins(chains, rows))
