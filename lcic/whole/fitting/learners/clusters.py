"""One mixture of a few components, whose components can be read as clusters.

Its transforms are straight, since normal scores would close the valleys between clusters. The plain
mixture of the numbers gives one start. Categories may know better, so they get random starts.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, holding_warnings, warn
from lcic.plain.pipeline import fit_source
from lcic.rows import MemorySource, Rows
from lcic.settings import Settings, WholeSettings
from lcic.system.progress import report
from lcic.system.threads import thread_map
from lcic.whole.density.members.cholesky import CholeskyMember
from lcic.whole.density.members.components import Components
from lcic.whole.fitting.learners import em
from lcic.whole.fitting.learners.base import Fitted
from lcic.whole.fitting.learners.cholesky import CholeskyLearner, grown, with_fitted_shapes
from lcic.whole.fitting.preparation.folds import folds
from lcic.whole.fitting.transforms.encodings import EncodingStyle, TrainingData
from lcic.whole.fitting.transforms.marginal import TransformStyle

_LEARNER = CholeskyLearner(
    name="clusters",
    style=EncodingStyle(TransformStyle(intervals=32, straightness=1.0)),
    prior_strength=0.3,
)
_RANDOM_STARTS = 6  # the best of more gains little
_STEPS = 3  # of EM with fitted shapes, after the Gaussian ones
_MOST_PLAIN_COMPONENTS = 12  # more are pieces of a density rather than clusters, and slow to fit
_FEWEST_COMPLETE = 0.5  # of the rows, for the plain mixture to give a start
_CLEAR_LEAD = 0.1  # nats a row in the categories, by which a random start must beat the plain one
_COUNTS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32)  # of components, tried in turn
_ROWS_A_COMPONENT = 10  # at least, for a k to be tried
_WORTH_A_CLUSTER = 0.1  # nats a held-out row


class _Start(NamedTuple):
    components: Components
    score: float  # of the whole row
    label_score: float  # of its categories alone


def fit_clusters(
    data: TrainingData, settings: WholeSettings
) -> tuple[list[Fitted], dict[str, Any]]:
    record: dict[str, Any] = {}
    rows, count = len(data.weights), settings.components
    if count == "auto" or int(count or 0) <= _MOST_PLAIN_COMPONENTS:
        data = _ignoring_gap_flags(data)
    if count == "auto":
        count, record["k_scores"] = _choose_count(data, settings)
    assert count is not None
    if int(count) > rows:
        raise DataError(f"{rows} different rows are too few for {count} components. Lower -k.")
    report("fitting the mixture")
    member = _fit(data, int(count), settings.seed, _plain_shares(data, int(count), settings))
    if len(member.weights) < int(count):
        warn(f"only {len(member.weights)} of {count} components kept any rows. Try a lower -k.")
    return [Fitted(member, 1.0, _LEARNER)], record


def _plain_shares(data: TrainingData, count: int | str, settings: WholeSettings) -> Floats | None:
    """(rows, components): the responsibilities of the plain mixture on the numbers. A row with a
    gap has none, since any filling would pass for a cluster. None if too few rows are complete."""
    columns = sorted(enumerate(data.schema.columns), key=lambda pair: pair[1].name)
    numbers = {
        column.name: column.quantities(data.rows.values[at])
        for at, column in columns
        if column.is_numeric and column.levels not in (1, 2)
    }
    numbers = {name: cells for name, cells in numbers.items() if np.isnan(cells).mean() < 0.5}
    if not numbers or count == 1 or (count != "auto" and int(count) > _MOST_PLAIN_COMPONENTS):
        return None
    rows = Rows(
        np.array([*numbers.values()]).T, None if (data.weights == 1).all() else data.weights
    )
    is_complete = ~np.isnan(rows.values.sum(axis=1))
    if is_complete.mean() < _FEWEST_COMPLETE:
        return None
    rows, plain = rows.take(is_complete), Settings(components=count, seed=settings.seed)
    try:
        with holding_warnings():
            fit = fit_source(MemorySource(rows), list(numbers), plain, clustering=True)
    except DataError:
        return None
    independent = np.delete(rows.values, [derived.column for derived in fit.derived], axis=1)
    shares = np.zeros((len(is_complete), len(fit.mixture.weights)))
    shares[is_complete] = fit.mixture.posterior(independent)[1].T
    return shares


def _ignoring_gap_flags(data: TrainingData) -> TrainingData:
    """Which cells are empty then has no say in a row's cluster, as when new rows are labelled.
    Otherwise the clusters would be the patterns of gaps."""
    passive = data.rows.passive.copy()
    passive[data.schema.gap_variables] = True
    return replace(data, rows=data.rows._replace(passive=passive))


def _fit(data: TrainingData, count: int, seed: int, shares: Floats | None) -> CholeskyMember:
    encoding, starts = data.encoding(_LEARNER.style, np.random.default_rng([seed, 5]))
    latent, prior = data.encoded(encoding), _LEARNER.prior(encoding)
    rows = em.Batch.of(latent, data.weights)
    prior = prior._replace(neighbours=0, least_weight=data.min_count.weight)

    def judged(components: Components) -> _Start:
        components = with_fitted_shapes(components, rows)
        for _ in range(_STEPS):
            components = with_fitted_shapes(
                em.m_step(components, em.e_step(components, rows), prior), rows
            )
        member, cells = CholeskyMember(encoding, components), data.rows.values.copy()
        whole = member.log_density(data.rows)
        cells[list(encoding.axes)] = np.nan
        labels = member.log_density(data.rows._replace(values=cells))
        return _Start(
            components, *(float(np.average(logs, weights=data.weights)) for logs in (whole, labels))
        )

    def from_random(number: int) -> _Start:
        return judged(
            grown(rows, encoding, starts, count, prior, np.random.default_rng([seed, 6, number]))
        )

    def best_random() -> _Start:
        fits = thread_map(from_random, range(_RANDOM_STARTS if count > 1 else 1))
        return max(fits, key=lambda run: (len(run.components.weights), run.score))

    if shares is None or shares.shape[1] != count:
        best = best_random()
    else:
        best = judged(
            _from_shares(
                grown(rows, encoding, starts, 1, prior, np.random.default_rng(seed)),
                rows,
                shares[latent.by_roles()],
                prior,
            )
        )
        if encoding.tables:
            other = best_random()
            if other.score > best.score and other.label_score > best.label_score + _CLEAR_LEAD:
                best = other
    return CholeskyMember(encoding, best.components.largest_first())


def _from_shares(whole: Components, rows: em.Batch, shares: Floats, prior: em.Prior) -> Components:
    by_part = [em.e_step(whole, rows._replace(weights=rows.weights * share)) for share in shares.T]
    sums = em.Sums(0.0, *(np.concatenate(parts) for parts in list(zip(*by_part, strict=True))[1:]))
    return em.m_step(replace(whole, means=whole.means.repeat(len(by_part), axis=0)), sums, prior)


def _choose_count(data: TrainingData, settings: WholeSettings) -> tuple[int, list[dict[str, Any]]]:
    """Clusters among the numbers stand. Otherwise, k grows while held-out rows clearly gain."""
    report("choosing k")
    if settings.clustering:
        shares = _plain_shares(data, "auto", settings)
        only_numbers = not any(column.levels > 1 for column in data.schema.columns)
        if shares is not None and (shares.shape[1] > 1 or only_numbers):
            return shares.shape[1], []
    if len(data.weights) < 2 * _ROWS_A_COMPONENT:
        return 1, []
    splits = [(data.take(train), held) for train, held in folds(len(data.weights))]
    counts = np.concatenate([data.weights[held] for _, held in splits])
    best, top, scores = 1, np.empty(0), []
    for at, count in enumerate(_COUNTS):
        if count * _ROWS_A_COMPONENT > len(data.weights) or at > _COUNTS.index(best) + 2:
            break
        logs = np.concatenate(
            [
                _fit(training, count, settings.seed, None).log_density(data.rows.take(held))
                for training, held in splits
            ]
        )
        gains = logs - (top if len(top) else logs)
        gain = float(np.average(gains, weights=counts))
        error = float(gains.std() / len(gains) ** 0.5)
        if count == 1 or gain > max(2 * error, _WORTH_A_CLUSTER if settings.clustering else 0):
            best, top = count, logs
        scores.append(
            {"k": count, "score": float(np.average(logs, weights=counts)), "std_error": error}
        )
    return best, [score | {"chosen": score["k"] == best} for score in scores]
