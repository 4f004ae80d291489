"""The average of mixtures: try every learner on held-out rows, then fit members of the best."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.errors import DataError
from lcic.system.progress import Steps
from lcic.system.threads import thread_map
from lcic.whole.density.members import Member
from lcic.whole.fitting.learners.base import AllRows, Fitted, Learner
from lcic.whole.fitting.learners.cholesky import CANDIDATES, FEW_COMPONENTS
from lcic.whole.fitting.learners.ica import IcaLearner, may_have_heavy_tails
from lcic.whole.fitting.preparation.folds import folds
from lcic.whole.fitting.stacking.weights import is_beyond_chance, stacked
from lcic.whole.fitting.transforms.encodings import TrainingData

_BUDGET = 600_000  # numbers, for all the members: it keeps a model under 20 MB, even as JSON
# Of learners that are random. An average of more gains little.
_FEWEST_MEMBERS, _MOST_MEMBERS = 4, 10
_MEMBER_CELLS = 250_000  # rows times variables, for all the members, between those limits
_ROWS_A_MEMBER = 25  # on a tiny table more starts take a fifth of the time, and gain little
_FEWEST_TRIED = 12  # rows; with fewer, none can be spared
_COLUMN_TURNS = 120  # columns times folds: a wide row tells learners apart sooner, and costs more
_LEAST_WEIGHT = 0.01  # a learner with less is not worth a member's time


class Trial(NamedTuple):
    learners: list[Learner]
    scores: Floats  # of each, a held-out row
    weights: Floats
    score: float  # of their average
    held_out: int  # rows
    members: list[list[Member]]  # for each fold, each learner's fit to its training rows

    def averages(self) -> list[list[Fitted]]:
        """For each fold, the members that have a weight."""
        return [
            [
                Fitted(*triple)
                for triple in zip(fold, self.weights, self.learners, strict=True)
                if triple[1]
            ]
            for fold in self.members
        ]

    def as_record(self) -> dict[str, Any]:
        """For the model's record of its fit."""
        triples = zip(self.learners, self.scores.tolist(), self.weights.tolist(), strict=True)
        recipes = [
            {"name": learner.name, "score": score, "weight": w} for learner, score, w in triples
        ]
        return {"held_out_rows": self.held_out, "recipes": recipes if self.held_out else []}


def try_learners(data: TrainingData, seed: int) -> Trial:
    """Stacking: the weights under which the learners' average best predicts held-out rows."""
    if data.effective_rows < _FEWEST_TRIED:
        return Trial(
            [replace(FEW_COMPONENTS, fewest_components=1)], np.zeros(1), np.ones(1), 0.0, 0, []
        )
    width = len(data.schema.columns)
    turns = folds(len(data.weights))[: max(_COLUMN_TURNS // width, 1)]
    splits = [(data.take(train), held) for train, held in turns]
    counts = np.concatenate([data.weights[held] for _, held in splits])
    tried = _tried(
        [learner for learner in CANDIDATES if learner.applies(data, 0.0)], data, splits, seed
    )
    means = np.array([attempt.scores for attempt in tried]) @ counts / counts.sum()
    if (plain := IcaLearner(seed)).applies(data, (means.max() - means[0]) / width):
        with suppress(DataError):
            [plain_tried] = _tried([plain], data, splits, seed)
            # Few held-out rows lie far out, yet it would score the next extreme as impossible.
            lead = (plain_tried.scores - tried[means.argmax()].scores) * counts
            if is_beyond_chance(lead) or not may_have_heavy_tails(data):
                tried.insert(1, plain_tried)
    learners, scores = (
        [attempt.learner for attempt in tried],
        np.array([attempt.scores for attempt in tried]),
    )
    weights, total = stacked(scores, counts, sum(learner.is_simple for learner in learners))
    weights[weights < _LEAST_WEIGHT] = 0
    outside = np.concatenate([data.rows.log_factor[held] for _, held in splits]) @ counts
    means, total = (scores @ counts + outside) / counts.sum(), total + outside / counts.sum()
    members = [list(fold) for fold in zip(*(attempt.members for attempt in tried), strict=True)]
    return Trial(learners, means, weights / weights.sum(), total, len(counts), members)


class _Tried(NamedTuple):
    learner: Learner
    scores: Floats  # of every fold's held-out rows
    members: list[Member]  # one for each fold


def _tried(
    learners: list[Learner],
    data: TrainingData,
    splits: list[tuple[TrainingData, Integers]],
    seed: int,
) -> list[_Tried]:
    jobs = [(at, fold) for at in range(len(learners)) for fold in range(len(splits))]
    progress = Steps("trying learners", len(jobs))

    def attempt(job: tuple[int, int]) -> tuple[Floats, Member]:
        training, held = splits[job[1]]
        member = learners[job[0]].fit(
            training, _BUDGET / _FEWEST_MEMBERS, np.random.default_rng([seed, 1, *job])
        )
        progress.done()
        return member.log_density(data.rows.take(held)), member

    fits = dict(zip(jobs[::-1], thread_map(attempt, jobs[::-1]), strict=True))  # the slowest first
    return [
        _Tried(
            learner,
            np.concatenate([fits[at, fold][0] for fold in range(len(splits))]),
            [fits[at, fold][1] for fold in range(len(splits))],
        )
        for at, learner in enumerate(learners)
    ]


def fit_members(data: TrainingData, trial: Trial, seed: int) -> list[Fitted]:
    """A learner with more weight gets more members, each from its own start."""
    affordable = _MEMBER_CELLS / (len(data.weights) * len(data.schema.variables))
    useful = min(affordable, data.effective_rows / _ROWS_A_MEMBER)
    total, jobs = min(max(useful, _FEWEST_MEMBERS), _MOST_MEMBERS), []
    for learner, weight in zip(trial.learners, trial.weights.tolist(), strict=True):
        if weight:
            copies = max(round(weight * total), 1) if learner.is_random(data.effective_rows) else 1
            jobs += [(learner, weight / copies)] * copies
    progress = Steps("fitting members", len(jobs))

    def fit(number: int) -> Fitted:
        learner, weight = jobs[number]
        member = learner.fit(data, _BUDGET / len(jobs), np.random.default_rng([seed, 2, number]))
        progress.done()
        return Fitted(member, weight, learner)

    return thread_map(fit, range(len(jobs))[::-1])[::-1]


def refit_on_all_rows(fitted: list[Fitted], table: AllRows) -> list[Fitted]:
    """Each kind of learner refits its members together."""
    result = list(fitted)
    for kind in dict.fromkeys(type(fit.learner) for fit in fitted):
        places = [at for at, fit in enumerate(fitted) if type(fit.learner) is kind]
        pairs = [(fitted[at].learner, fitted[at].member) for at in places]
        for at, member in zip(places, kind.refit(pairs, table), strict=True):
            result[at] = fitted[at]._replace(member=member)
    return result
