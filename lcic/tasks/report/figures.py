"""Every figure of a report, as one record that JSON can hold."""

from __future__ import annotations

import numbers
import os
from typing import Any

import numpy as np

from lcic.errors import OptionError
from lcic.models.base import AnyModel
from lcic.system.progress import report
from lcic.system.threads import serial_blas
from lcic.tables import Table
from lcic.tasks.query.grid import Cloud
from lcic.tasks.query.urn import Urn
from lcic.tasks.report.sections.binning import ChartBins
from lcic.tasks.report.sections.classifier import classifier_figures, first_copies
from lcic.tasks.report.sections.columns import column_figures
from lcic.tasks.report.sections.drift import drift_figures
from lcic.tasks.report.sections.nearness import nearness_figures
from lcic.tasks.report.sections.odd_rows import odd_row_figures
from lcic.tasks.report.sections.pairs import pair_figures
from lcic.tasks.report.sections.scan import scan_table
from lcic.tasks.report.verdict import verdict_of
from lcic.tasks.watch.p_values import Reference
from lcic.version import __version__
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.sampling import affordable_count
from lcic.whole.reference import UNUSUAL

_SAMPLES, _SAMPLED_CELLS, _FEWEST_SAMPLES = 10_000, 400_000, 1000
_MOST_DRAWS = 50_000  # of which a tilted model rejects some
_SAMPLES_A_ROW = 5  # of training; with so many, the model is noisier than its samples
_CURVE_DRAWS, _CURVE_CELLS = 20_000, 500_000
_KIND_NAMES = {"plain": "plain", "whole": "whole table"}


def report_figures(
    model: AnyModel, table: Table, train: Table | None, rows: int, seed: int
) -> dict[str, Any]:
    """What `lcic report --json` prints. It lists the `rows` oddest rows.

    `table` is read once. Rules and odd rows go by all of it, and the rest by an even sample.
    """
    for name, value in (("rows", rows), ("seed", seed)):
        if not isinstance(value, numbers.Integral) or value < 0:
            raise OptionError(f"{name} must be a whole number, 0 or more, not {value!r}")
    with serial_blas:
        figures = _figures(model, table, train, int(rows), int(seed))
    return {"verdict": verdict_of(figures), **figures}


def _figures(
    model: AnyModel, table: Table, train: Table | None, rows: int, seed: int
) -> dict[str, Any]:
    columns = model.typed_columns
    count = _SAMPLES if model.draws_cheaply else min(_SAMPLES, _SAMPLES_A_ROW * model.rows)
    count = max(min(count, _SAMPLED_CELLS // len(columns)), _FEWEST_SAMPLES)
    count = min(count, affordable_count(model.joint, _MOST_DRAWS))
    drawn = np.concatenate(list(model.simulate(count, seed)))
    reference = Reference.built_in(model, seed, drawn=drawn)
    scan = scan_table(model, table, reference, rows, seed)
    real = scan.sample.shuffled()
    # Where samples have no gaps, any gap would give a real row away.
    comparable = real if model.scores_gaps else real[np.isfinite(real).all(axis=1)]
    # Copies of a row are no further evidence of how two columns go together.
    without_copies = comparable[np.unique(first_copies(comparable, drawn))]
    ruled = [rule.columns for rule in model.joint.rulebook.listed.rules]

    report("checking for drift")
    drift = drift_figures(model, scan, drawn, seed)
    drifted = {finding["column"] for finding in drift["findings"]}
    later = [model.columns.index(name) for name in drift["moved_on"]]
    usable = [at for at in range(len(columns)) if at not in later]
    report("comparing with samples")
    binnings = [
        ChartBins.of(*arguments) for arguments in zip(columns, real.T, drawn.T, strict=True)
    ]
    everyone = Urn(model, Condition.of(model.joint, None), range(len(columns)), seed)
    draws = everyone.draws(min(_CURVE_DRAWS, _CURVE_CELLS / len(columns)))
    by_column = [
        column_figures(binning, real[:, at], drawn[:, at], Cloud.of(columns, [at], draws))
        | {"differs": binning.column.name in drifted, "moved_on": at in later}
        for at, binning in enumerate(binnings)
    ]
    return {
        "version": __version__,
        "files": [] if table.in_memory else [os.path.basename(path) for path in table.files],
        "rows": scan.sample.seen,
        "scored": scan.scored,
        "compared_rows": len(real),
        "samples": len(drawn),
        "holds_real_rows": bool(scan.oddest),
        "model": {
            "kind": _KIND_NAMES[model.kind],
            "rows": model.rows,
            "left_out": [name for name in table.names if name not in model.columns]
            if table.has_header
            else [],
        },
        "columns": by_column,
        "pairs": pair_figures(binnings, without_copies, drawn, usable, ruled),
        "rules": [
            {"rule": rule, "broken": broken, "share": broken / scan.sample.seen}
            for rule, broken in zip(model.rules, scan.breaches.tolist(), strict=True)
        ],
        "rows_breaking_rules": scan.breakers,
        "drift": drift,
        "unusual": {
            "rows": scan.unusual,
            "share": scan.unusual / scan.scored,
            "p_value": UNUSUAL,
            "least_p_value": float(reference.p_values(np.array([-np.inf]))[0]),
        },
        "odd_rows": odd_row_figures(model, scan.oddest, reference),
        "classifier": classifier_figures(columns, comparable, drawn, usable),
        "nearness": None if train is None else nearness_figures(model, train, real, drawn, seed),
    }
