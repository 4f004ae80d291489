"""LogConICA (Samworth and Yuan): maximise the likelihood over the directions too.

The marginals are refitted at every trial, so the objective is the profile likelihood.
All pairs of axes move at once, by L-BFGS with a trust radius, relative to the current directions.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.plain.unmixing.covariance import cayley_rotation
from lcic.system.threads import thread_map
from lcic.univariate.axes import Axes, batches
from lcic.univariate.mle import profile_likelihoods
from lcic.univariate.prior import with_prior

_LBFGS_MEMORY = 20
_PATIENCE_TRIALS = 5  # Progress is judged over this many, since kinks make single steps small.
_LARGEST_MOVE = 0.2  # of an axis, as a root mean square
_LEAST_CURVATURE = 0.05
# Each marginal may fall this far short in all, far less than a step gains.
_SOLVER_SLACK_NATS = 0.01


class _Trial(NamedTuple):
    unmixing: Floats
    likelihood: float
    gradient: Floats
    curvature: Floats  # for entry (i, j): the Fisher information of axis i, in axis j's scale


class _SecantPair(NamedTuple):
    """A step, and the change of the gradient across it. Both are flat, for quick products."""

    step: Floats
    change: Floats  # of the gradient
    product: float


class Refinement(NamedTuple):
    centred: Floats
    weights: Floats | None
    prior: float
    orthogonal: bool

    def run(self, start: Floats, max_trials: int) -> Floats:
        """Directions whose likelihood is at least that of `start`."""
        total = self.centred.shape[1] if self.weights is None else self.weights.sum()
        # Fitting noise alone gains half a nat for each entry of the matrix, so a gain far below
        # that is not worth more trials.
        negligible = (0.1 + 0.01 * start.size) / min(total, self.centred.shape[1])
        current = self._try(start)
        history = [current.likelihood]
        memory: deque[_SecantPair] = deque(maxlen=_LBFGS_MEMORY)
        reach = _LARGEST_MOVE
        for _ in range(max_trials if np.isfinite(current.likelihood) else 0):
            step = self._ascent(current, memory)
            size = math.sqrt(np.vdot(step, step) / len(step))
            if not size > 0:
                break
            step *= min(1, reach / size)
            size = min(size, reach)
            trial = self._try(self._moved(current.unmixing, step))
            change = current.gradient - trial.gradient
            # A step that fails has met a kink, and that too tells of the curvature.
            if np.isfinite(trial.likelihood) and (product := np.vdot(step, change)) > 0:
                memory.append(_SecantPair(step.ravel(), change.ravel(), float(product)))
            if trial.likelihood > current.likelihood:
                current, reach = trial, min(3 * size, _LARGEST_MOVE)
            else:
                reach = size / 2
            history.append(current.likelihood)
            if (
                len(history) > _PATIENCE_TRIALS
                and history[-1] - history[-1 - _PATIENCE_TRIALS] < negligible
            ):
                break
        return current.unmixing

    def _moved(self, unmixing: Floats, step: Floats) -> Floats:
        return cayley_rotation(step) @ unmixing if self.orthogonal else unmixing + step @ unmixing

    def _try(self, unmixing: Floats) -> _Trial:
        sources = unmixing @ self.centred
        count, rows = sources.shape
        total = rows if self.weights is None else float(self.weights.sum())
        shares = np.full(rows, 1 / rows) if self.weights is None else self.weights / total
        weighted = sources * shares
        covariance = weighted @ sources.T
        spreads = np.sqrt(covariance.diagonal())
        if not ((sources[:, 0] != sources[:, -1]).all() or np.ptp(sources, axis=1).all()):
            return _Trial(unmixing, -np.inf, covariance, covariance)

        means = np.zeros(count)

        def fit_batch(batch: slice) -> Floats:
            axes = Axes.thinned(sources[batch], self.weights)
            axes = with_prior(axes, self.prior, count, (means[batch], spreads[batch]))
            return profile_likelihoods(axes, sources[batch], _SOLVER_SLACK_NATS / rows)

        likelihoods = np.concatenate(thread_map(fit_batch, batches(count, rows)))
        scores = sources
        # The pseudo-rows scale with their axis; this takes the effect of that scale out.
        share = self.prior / total
        likelihood = ((1 + share) * likelihoods + share * np.log(spreads)).sum()
        gradient = scores @ weighted.T
        gradient -= ((gradient.diagonal() + 1) / spreads**2)[:, None] * covariance
        np.square(scores, out=scores)
        information = scores @ shares
        curvature = np.maximum(information * spreads**2, 1)[:, None] / spreads[:, None] ** 2
        curvature = curvature * spreads**2
        if self.orthogonal:
            return _Trial(unmixing, likelihood, gradient - gradient.T, curvature)
        np.fill_diagonal(gradient, 0)
        scale = spreads[:, None] / spreads  # to unit variances, in which whitened steps are taken
        return _Trial(
            unmixing / spreads[:, None],
            likelihood + np.linalg.slogdet(unmixing)[1],
            gradient * scale,
            curvature * scale**2,
        )

    def _ascent(self, at: _Trial, memory: deque[_SecantPair]) -> Floats:
        """The two-loop recursion of L-BFGS."""
        direction, shares, shape = at.gradient.flatten(), [], at.gradient.shape
        for step, change, product in reversed(memory):
            shares.append(step.dot(direction) / product)
            direction -= shares[-1] * change
        direction = self._newton_step(at, direction.reshape(shape)).ravel()
        for (step, change, product), share in zip(memory, reversed(shares), strict=True):
            direction += step * (share - change.dot(direction) / product)
        return direction.reshape(shape)

    def _newton_step(self, at: _Trial, gradient: Floats) -> Floats:
        """With independent axes the Hessian couples entry (i, j) only to (j, i)."""
        if self.orthogonal:
            return gradient / np.maximum(at.curvature + at.curvature.T - 2, _LEAST_CURVATURE)
        diagonal = at.curvature + _LEAST_CURVATURE
        return (diagonal.T * gradient - gradient.T) / (diagonal * diagonal.T - 1)
