"""A model's overall moments, and plain descriptions of its directions."""

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.names import printable
from lcic.plain.density.component import Component
from lcic.plain.density.mixture import Mixture


def component_mean(component: Component) -> Floats:
    offsets = [marginal.mean() for marginal in component.marginals]
    return component.centre + component.mixing @ offsets


def mean_and_covariance(mixture: Mixture) -> tuple[Floats, Floats]:
    means = np.array([component_mean(component) for component in mixture.components])
    mean = mixture.weights @ means
    covariance = (means - mean).T * mixture.weights @ (means - mean)
    for weight, component in zip(mixture.weights, mixture.components, strict=True):
        covariance += weight * component.covariance()
    return mean, covariance


def loadings(component: Component) -> Floats:
    """Each axis's direction on standardised columns, with length 1."""
    scaled = component.unmixing * np.sqrt(component.covariance().diagonal())
    result: Floats = scaled / np.linalg.norm(scaled, axis=1, keepdims=True)
    return result


def main_terms(direction: Floats, names: Sequence[str], room: int) -> str:
    """The largest loadings, as many as fit in `room` characters."""
    text = ""
    for column in np.argsort(-np.abs(direction), kind="stable")[:4]:
        term = f"{direction[column]:+.2f} {printable(names[column])}"
        if text and (abs(direction[column]) < 0.15 or len(text) + len(term) + 2 > room):
            break
        text = f"{text}  {term}".lstrip()
    return text if len(text) <= room else text[: room - 3] + "..."
