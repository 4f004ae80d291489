"""Two corrections for categories that lie along a line, where EM sees each cell as its centre."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.columns.transforms import OrdinalProbit
from lcic.model.members import Member
from lcic.model.members.cholesky import CholeskyMember
from lcic.model.members.components import Components, triangle
from lcic.model.members.encoding import Encoding
from lcic.model.uniforms import strata

_STEEPEST = 1.6  # the factor of an even split in two; a rarer label's slope is mostly noise
_LEAST_LEFT = 0.3  # of a residual's variance
_SHARE_DRAWS, _SHARE_CELLS = 2**14, 2**19  # in all, and times axes: shares come right to 0.3%
_FEWEST_DRAWS = 2048  # for one member: its shares come right to 1%


def with_true_slopes(encoding: Encoding, components: Components) -> Components:
    """Cutting a line into labels flattens its slopes on other variables. EM's slopes are those of
    the labels already, so samples would be flattened twice. This steepens them by as much."""
    cut = {
        axis: each
        for axis, each in enumerate(encoding.transforms)
        if isinstance(each, OrdinalProbit)
    }
    if not cut:
        return components
    (rows, columns), identity = triangle(components.width), np.eye(components.width)
    covariances = np.zeros((len(components.weights), components.width, components.width))
    covariances[:, rows, columns] = components.covariances
    factors = np.linalg.cholesky(covariances)
    left = np.diagonal(factors, axis1=1, axis2=2) ** 2
    slopes = identity - np.linalg.inv(factors / np.sqrt(left)[:, None, :])
    for axis, scale in cut.items():
        variances = covariances[:, axis, axis]
        places = (scale.cuts - components.means[:, axis, None]) / np.sqrt(variances)[:, None]
        flattening = (
            np.exp(-(places**2) / 2) @ np.diff(scale.centres) / np.sqrt(math.tau * variances)
        )
        explained = (variances - left[:, axis]).clip(1e-12)
        room = np.sqrt(1 + (1 - _LEAST_LEFT) * left[:, axis] / explained)
        factor = np.minimum(1 / flattening.clip(1 / _STEEPEST, 1), room)
        slopes[:, axis] *= factor[:, None]
        left[:, axis] -= (factor**2 - 1) * explained
    factors = np.linalg.inv(identity - slopes) * np.sqrt(left)[:, None, :]
    packed = (factors @ factors.transpose(0, 2, 1))[:, rows, columns]
    return replace(components, covariances=np.where(columns >= components.starts[rows], packed, 0))


def with_true_shares(member: Member, shares: Mapping[int, Floats], weight: float = 1.0) -> Member:
    """Moves the cuts between ordered labels until each label is drawn as often as it was seen.

    Smooth shapes cannot follow sharp cuts, and would leave a label a few percent off. A member
    with less `weight` in its average needs fewer draws.
    """
    if not isinstance(member, CholeskyMember):
        return member
    encoding, components = member.encoding, member.components
    if not any(isinstance(scale, OrdinalProbit) for scale in encoding.transforms):
        return member
    draws = max(int(weight * min(_SHARE_DRAWS, _SHARE_CELLS // components.width)), _FEWEST_DRAWS)
    levels = strata(draws, components.width + 1, 0)
    chosen = np.searchsorted(components.weights.cumsum()[:-1], levels[:, :, -1]).astype(np.int32)
    latent = components.draw_afresh(chosen, levels, *encoding.wide_cells)
    scales = list(encoding.transforms)
    for axis, (at, scale) in enumerate(encoding.transform_of.items()):
        if isinstance(scale, OrdinalProbit) and at in shares:
            cuts = np.quantile(latent[axis], shares[at][scale.codes].cumsum()[:-1].clip(0, 1))
            scales[axis] = replace(scale, cuts=cuts) if (np.diff(cuts) > 1e-6).all() else scale
    return replace(member, encoding=replace(encoding, transforms=tuple(scales)))
