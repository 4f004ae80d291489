"""The figures of paper.py."""

import numpy as np
from matplotlib.figure import Figure

from lcic.tasks.plots.plane import density_on_plane

_TITLES = {"error": "squared Hellinger error", "seconds": "seconds", "n": "n", "r": "split ratio r"}


def _grid(down, across):
    figure = Figure(figsize=(3.7 * across, 3.1 * down), layout="constrained")
    return figure, figure.subplots(down, across, squeeze=False)


def curves(results, x, measures, path):
    """A column for each dimension. Dots are runs, and lines are their means."""
    figure, panels = _grid(len(measures), results.d.nunique())
    for measure, row in zip(measures, panels, strict=True):
        for axes, (d, of_d) in zip(row, results.groupby("d"), strict=True):
            for method, runs in of_d.groupby("method", sort=False):
                [line] = axes.plot(runs.groupby(x)[measure].mean(), label=method)
                axes.scatter(runs[x], runs[measure], s=6, alpha=0.4, color=line.get_color())
            axes.set(title=f"d = {d}", xlabel=_TITLES[x], ylabel=_TITLES[measure])
            if x == "n":
                axes.set(xscale="log", yscale="log")
    panels[0, 0].legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=90)


def contours(cases, path):
    """A row for each sample, with the same levels for each density in it."""
    figure, panels = _grid(len(cases), len(cases[0][1]))
    for row, (rows, densities) in zip(panels, cases, strict=True):
        x, y = np.meshgrid(*np.linspace(rows.min(axis=0) - 1, rows.max(axis=0) + 1, 300).T)
        points = np.column_stack([x.ravel(), y.ravel()])
        heights = [np.exp(each.logpdf(points)).reshape(x.shape) for each in densities.values()]
        levels = heights[0].max() * np.array([0.02, 0.1, 0.25, 0.45, 0.65, 0.85])
        for axes, title, height in zip(row, densities, heights, strict=True):
            axes.scatter(*rows.T, s=3, color="0.75")
            axes.contour(x, y, height, levels)
            axes.set_title(title, fontsize=10)
    figure.savefig(path, dpi=90)


def clusters(fits, labels, path):
    """A row for each table: the diagnosis, then its two fits."""
    figure, panels = _grid(len(fits) // 2, 3)
    for at, (title, table, model) in enumerate(fits):
        plane, names = np.eye(2), list(table)
        if table.shape[1] > 2:
            leading = np.linalg.eigh(table.corr())[1].T[:-3:-1]
            plane, names = leading / table.std().to_numpy(), ["first PC", "second PC"]
        dots = plane @ table.to_numpy().T
        truth, axes = panels[at // 2, 0], panels[at // 2, 1 + at % 2]
        if at % 2 == 0:
            for label in np.unique(labels):
                truth.scatter(*dots[:, labels == label], s=5, label=label)
            truth.set(xlabel=names[0], ylabel=names[1])
            truth.legend(frameon=False)
        for index, component in enumerate(model.components):
            axes.scatter(*dots[:, model.predict(table) == index], s=5, alpha=0.5)
            surface = density_on_plane(component, plane)
            levels = np.unique(surface.levels([0.9, 0.6, 0.3]))
            axes.contour(surface.x, surface.y, surface.density, levels, colors=f"C{index}")
        axes.set(xlim=truth.get_xlim(), ylim=truth.get_ylim(), xlabel=names[0])
        axes.set_title(title, fontsize=10)
    figure.savefig(path, dpi=90)
