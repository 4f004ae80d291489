"""A plain model's anomaly score: how far a row's density lies under that of the centres."""

from __future__ import annotations

import numpy as np

from lcic.arrays import Floats
from lcic.whole.density.joint import Joint
from lcic.whole.density.members.ica import IcaMember

_BROKEN = 1e6  # added to the squared distance of a row that breaks a relation
_ONE_IN_FORTY = 1.96


def plain_anomaly(joint: Joint, member: IcaMember, cells: Floats) -> Floats:
    """For a Gaussian the fall is half a chi-square, and Wilson and Hilferty's cube root makes
    that normal, whatever the count of known cells."""
    rows = joint.schema.derive(cells)
    heights, ranks = member.central_heights(rows)
    distances = 2 * (heights - member.log_density(rows)) + _BROKEN * joint.breaks(cells)
    variance = 2 / (9 * ranks.clip(1))
    normal = (np.cbrt(distances / ranks.clip(1)) - 1 + variance) / np.sqrt(variance)
    return np.asarray(normal / _ONE_IN_FORTY)
