"""A weighted sum of components, on plain arrays. A single density is a mixture of one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats, Integers, open_uniforms, softmax
from lcic.plain.density.component import Component

_LOWEST = float(np.finfo(np.float64).min)


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats
    components: tuple[Component, ...]

    @classmethod
    def of(cls, component: Component) -> Mixture:
        return cls(np.ones(1), (component,))

    def logpdf(self, values: Floats) -> Floats:
        joint = self._log_joint(values)
        return joint[0] if len(joint) == 1 else softmax(joint)[0]

    def posterior(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's log-density, and its responsibilities, one component a row."""
        log_density, responsibilities = softmax(self._log_joint(values))
        lost = np.flatnonzero(log_density <= _LOWEST)
        if len(lost):
            responsibilities[:, lost] = np.eye(len(self.weights))[:, self._nearest(values[lost])]
        return log_density, responsibilities

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        """Each row takes the generator's next numbers, so drawing in pieces changes nothing."""
        width = len(self.components[0].centre)
        if len(self.components) == 1:
            return self.components[0].from_uniform(open_uniforms(generator, (count, width)).T)
        uniforms = open_uniforms(generator, (count, width + 1))
        return self.from_uniform(uniforms[:, 0], uniforms[:, 1:])

    def from_uniform(self, choices: Floats, uniforms: Floats) -> Floats:
        """(rows, columns): each of the (rows,) `choices` picks a component, for its `uniforms`."""
        labels = np.searchsorted(self.weights.cumsum()[:-1], choices)
        values = np.empty(uniforms.shape, order="F")
        for label, component in enumerate(self.components):
            values[labels == label] = component.from_uniform(uniforms[labels == label].T)
        return values

    def largest_first(self) -> Mixture:
        order = np.argsort(-self.weights, kind="stable")
        return Mixture(self.weights[order], tuple(self.components[index] for index in order))

    def _log_joint(self, values: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            joint = np.array([component.logpdf(values) for component in self.components])
        if not np.isfinite(joint.min(initial=0)):
            # A row near the largest float overflows, but a density with tails must give a finite
            # score.
            floors = [_LOWEST if part.has_tails else -np.inf for part in self.components]
            joint = np.fmax(joint, np.array(floors)[:, None])
        joint += np.log(self.weights)[:, None]
        return joint

    def _nearest(self, values: Floats) -> Integers:
        """For rows that no component reaches: the closest, in widths of its own axes."""
        distances = []
        with np.errstate(over="ignore", invalid="ignore"):
            for component in self.components:
                widths = np.array([np.ptp(marginal.knots) for marginal in component.marginals])
                distances.append((np.abs(component.project(values)).T / widths).sum(axis=1))
        nearest: Integers = np.nan_to_num(distances, nan=np.inf).argmin(axis=0)
        return nearest
