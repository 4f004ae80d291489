"""The average of mixtures: try every recipe on held-out rows, then fit members of the best."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, holding_warnings
from lcic.fitting.rows import MemorySource, Rows, Source
from lcic.fitting.table.folds import folds
from lcic.fitting.table.learners import cholesky as recipes
from lcic.fitting.table.learners.cholesky import Recipe, fit_member
from lcic.fitting.table.stacking.weights import leaning, stacked
from lcic.fitting.table.transforms.encodings import TrainingData
from lcic.model.joint import Member
from lcic.model.members.ica import IcaMember
from lcic.settings import Settings
from lcic.system.progress import Steps
from lcic.system.threads import thread_map

_ROOM = 600_000  # numbers, for all the members: it keeps a model under 20 MB, even as JSON
_FEWEST_MEMBERS, _MOST_MEMBERS = 5, 16
_MEMBER_CELLS = 500_000  # rows times variables, for all the members, between those limits
_ROWS_A_MEMBER = 25  # a tiny table gains nothing from more starts
_FEWEST_FOR_PLAIN = 60  # rows; with fewer, its shapes cannot show a clear gain
_FEWEST_TRIED = 12  # rows; with fewer, none can be spared
_COLUMN_TURNS = 120  # a wide row tells recipes apart sooner, and each turn costs more
_LEAST_WEIGHT = 0.01
_FINE_STEP = 0.1  # of a column's spread given the others; a coarser step counts as discrete
# Nats a column. LC-IC gains less over a Gaussian on any log-concave source.
_WITHIN_REACH = 0.5
_SLACK, _MOST_SLACK = 0.012, 0.13  # nats a column, and a row, that may go to detail
_FEW_ROWS_SHARE = 0.1  # a recipe with less weight is there only for a few rows


class Fitted(NamedTuple):
    member: Member
    weight: float
    recipe: Recipe | Settings


class Trial(NamedTuple):
    """`Settings` stand for a plain fit."""

    recipes: list[Recipe | Settings]
    scores: Floats  # of each, a held-out row
    weights: Floats
    score: float
    held_out: int

    def as_record(self) -> dict[str, Any]:
        return {
            "held_out_rows": self.held_out,
            "recipes": [
                {"name": name_of(recipe), "score": float(score), "weight": float(weight)}
                for recipe, score, weight in zip(
                    self.recipes, self.scores, self.weights, strict=True
                )
                if self.held_out
            ],
        }


def name_of(recipe: Recipe | Settings) -> str:
    return recipe.name if isinstance(recipe, Recipe) else "the plain fit"


def try_recipes(data: TrainingData, seed: int) -> Trial:
    if len(data.weights) < _FEWEST_TRIED:
        return Trial([recipes.MENU[1]._replace(fewest=1)], np.zeros(1), np.ones(1), 0.0, 0)
    turns = folds(len(data.weights))[: max(_COLUMN_TURNS // len(data.schema.columns), 1)]
    splits = [(data.take(train), held) for train, held in turns]
    counts = np.concatenate([data.weights[held] for _, held in splits])
    progress = Steps("trying recipes", len(recipes.MENU) * len(splits))

    def score(job: tuple[int, Recipe | Settings, int]) -> Floats:
        number, recipe, fold = job
        own, held = splits[fold]
        member = _fit(own, recipe, _ROOM / _FEWEST_MEMBERS, [seed, 1, number, fold])
        progress.done()
        return member.log_density(data.rows.take(held))

    def scores_of(menu: list[Recipe | Settings]) -> list[Floats]:
        jobs = [(at, each, fold) for at, each in enumerate(menu) for fold in range(len(splits))]
        found = thread_map(score, jobs[::-1])[::-1]  # the slowest first
        return list(np.concatenate(found).reshape(len(menu), -1))

    menu: list[Recipe | Settings] = [*recipes.MENU]
    scores = scores_of(menu)
    means, width = np.array(scores) @ counts / counts.sum(), len(data.schema.columns)
    if suits_plain(data) and means[0] > means.max() - _WITHIN_REACH * width:
        plain = Settings(seed=seed)
        with suppress(DataError):
            scores[1:1] = scores_of([plain])
            menu.insert(1, plain)
    simple = 1 + len(menu) - len(recipes.MENU)  # the Gaussian, and any plain fit
    weights, total = stacked(np.array(scores), counts, simple)
    weights[weights < _LEAST_WEIGHT] = 0
    detailed = np.array([isinstance(each, Recipe) and each.is_detailed for each in menu])
    if weights[detailed].sum() > _FEW_ROWS_SHARE and weights[:simple].sum() < _FEW_ROWS_SHARE:
        weights = leaning(
            weights, detailed, np.array(scores), counts, min(_SLACK * width, _MOST_SLACK)
        )
    outside = np.concatenate([data.rows.log_factor[held] for _, held in splits]) @ counts
    means = (np.array(scores) @ counts + outside) / counts.sum()
    return Trial(menu, means, weights / weights.sum(), total + outside / counts.sum(), len(counts))


def is_continuous(data: TrainingData) -> bool:
    """Whether the columns are what a plain model assumes: no gaps, atoms or coarse steps."""
    columns = data.schema.columns
    if data.schema.gappy or any(column.levels for column in columns):
        return False
    values = data.rows.values[: len(columns)]
    if any(data.histograms[at].has_atoms for at in range(len(columns))):
        return False
    scales = values.std(axis=1)
    if len(columns) >= values.shape[1] or not scales.all():
        return False
    sizes, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(values)))
    spreads = scales / np.sqrt(axes**2 @ (1 / sizes.clip(1e-30)))
    steps = np.array([column.rounding.step for column in columns])
    return bool(sizes[0] > 1e-10 and (steps < _FINE_STEP * spreads).all())


def suits_plain(data: TrainingData) -> bool:
    enough = len(data.weights) >= _FEWEST_FOR_PLAIN
    return enough and not data.schema.relations and is_continuous(data)


def fit_members(data: TrainingData, trial: Trial, seed: int) -> list[Fitted]:
    """A recipe with more weight gets more members, each from its own start."""
    affordable = _MEMBER_CELLS / (len(data.weights) * len(data.schema.variables))
    useful = min(affordable, len(data.weights) / _ROWS_A_MEMBER)
    total, jobs = min(max(useful, _FEWEST_MEMBERS), _MOST_MEMBERS), []
    for recipe, weight in zip(trial.recipes, trial.weights.tolist(), strict=True):
        varies = isinstance(recipe, Recipe) and recipe.count(len(data.weights)) > 1
        copies = max(round(weight * total * varies), weight > 0)
        jobs += [(recipe, weight / copies) for _ in range(copies)]
    progress = Steps("fitting members", len(jobs))

    def fit(number: int) -> Fitted:
        recipe, weight = jobs[number]
        member = _fit(data, recipe, _ROOM / len(jobs), [seed, 2, number])
        progress.done()
        return Fitted(member, weight, recipe)

    return thread_map(fit, range(len(jobs))[::-1])[::-1]


def _fit(data: TrainingData, recipe: Recipe | Settings, room: float, seeds: list[int]) -> Member:
    if isinstance(recipe, Recipe):
        return fit_member(data, recipe, room, np.random.default_rng(seeds))
    weights = None if (data.weights == 1).all() else data.weights
    return fit_plain(MemorySource(Rows(data.rows.values.T, weights)), data.schema.names, recipe)


def fit_plain(source: Source, names: tuple[str, ...], settings: Settings) -> IcaMember:
    """Its warnings are dropped: the other members see to what they are about."""
    from lcic.fitting.pipeline import fit_source

    with holding_warnings():
        model = fit_source(source, names, settings)
    if model.derived:
        raise DataError("the columns are not independent")
    return IcaMember.over(model.mixture, tuple(range(len(names))))
