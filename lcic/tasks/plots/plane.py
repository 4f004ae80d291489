"""A component's exact marginal density on a plane."""

from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.plain.density.component import Component
from lcic.plain.density.geometry import component_mean
from lcic.univariate.marginal import Marginal

_CELLS = 640
_REACH = 10.0  # standard deviations each way; an exponential tail that wraps round is then faint
# In cells. It leaves 1/2000 of the grid's highest frequency, so that a sharp edge does not ring.
_BLUR = 1.25
_TABULATED = 4096  # frequencies at which each axis's characteristic function is computed


@dataclass(frozen=True)
class PlaneDensity:
    """On a sheared grid that follows the component: `x`, `y` and `density` have one shape."""

    x: Floats
    y: Floats
    density: Floats

    def levels(self, masses: list[float]) -> Floats:
        """The heights whose contours enclose these shares of the mass."""
        heights = np.sort(self.density.ravel())[::-1]
        return np.asarray(np.interp(np.array(masses) * heights.sum(), heights.cumsum(), heights))


def density_on_plane(component: Component, plane: Floats) -> PlaneDensity:
    """The density of `plane @ x`, for a `plane` with two rows.

    That is a sum of the independent axes, so its characteristic function is the product of
    theirs, and one inverse FFT integrates all the other dimensions out.
    """
    shape = np.linalg.cholesky(plane @ component.covariance() @ plane.T)
    pushes = np.linalg.solve(shape, plane @ component.mixing)
    cell = 2 * _REACH / _CELLS
    steps = (np.arange(_CELLS) - _CELLS // 2) * cell
    grid = np.array(np.meshgrid(steps, steps, indexing="ij"))
    x, y = np.tensordot(shape, grid, 1) + (plane @ component_mean(component))[:, None, None]
    if len(component.marginals) == 2:
        rows = np.linalg.solve(plane, np.array([x.ravel(), y.ravel()])).T
        density = np.exp(component.logpdf(rows)).reshape(x.shape)
        return PlaneDensity(x, y, density / abs(np.linalg.det(plane)))

    u, v = (2 * np.pi * frequency(_CELLS, cell) for frequency in (np.fft.fftfreq, np.fft.rfftfreq))
    spectrum = np.exp(-(u[:, None] ** 2 + v**2) * (_BLUR * cell) ** 2 / 2).astype(complex)
    for marginal, (along_u, along_v) in zip(component.marginals, pushes.T, strict=True):
        frequencies = along_u * u[:, None] + along_v * v
        table = np.linspace(-1, 1, _TABULATED) * (np.abs(frequencies).max() + 1e-100)
        spectrum *= np.interp(frequencies, table, _characteristic(marginal, table))
    density = np.fft.fftshift(np.fft.irfft2(spectrum)).clip(0)
    return PlaneDensity(x, y, density / (cell**2 * np.linalg.det(shape)))


def _characteristic(marginal: Marginal, frequencies: Floats) -> np.ndarray:
    """E exp(-i s (z - mean)), in closed form."""
    knots, phi = marginal.knots - marginal.mean(), marginal.log_density
    widths = np.diff(knots)
    result = np.empty(len(frequencies), dtype=complex)
    for block in blocks(len(frequencies), len(knots)):
        s = 1j * frequencies[block, None]
        at_knots = np.exp(phi - s * knots)
        rises = np.diff(phi) - s * widths
        flat = np.abs(rises) < 1e-6
        inside = np.where(flat, at_knots[:, 1:], np.diff(at_knots) / np.where(flat, 1, rises))
        result[block] = inside @ widths
        if np.isfinite(marginal.left_slope):
            result[block] += at_knots[:, 0] / (marginal.left_slope - s[:, 0])
        if np.isfinite(marginal.right_slope):
            result[block] -= at_knots[:, -1] / (marginal.right_slope - s[:, 0])
    return result
