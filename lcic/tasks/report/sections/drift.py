"""What `lcic check` finds, as sentences."""

from __future__ import annotations

from typing import Any

from lcic.arrays import Floats
from lcic.models.base import AnyModel
from lcic.names import shown
from lcic.tasks.report.sections.scan import Scan
from lcic.tasks.watch import checks
from lcic.tasks.watch.checks.measures import KINDS

# Plainer than `check` puts them. {size} is the measure's, without its sign.
_RISEN_AND_FALLEN = {
    "shift": ("{where} runs higher than expected", "{where} runs lower than expected"),
    "spread": ("{where} varies {size:.0%} more", "{where} varies {size:.0%} less"),
    "share": (
        "{where} is more common than expected, by {size:.1%} of the rows",
        "{where} is less common than expected, by {size:.1%} of the rows",
    ),
    "gaps": (
        "{where} is empty more often, by {size:.1%} of the rows",
        "{where} is empty less often, by {size:.1%} of the rows",
    ),
}
_PLAINER = {
    "shape": "the values of {where} are spread in another pattern",
    "new": "{where} has values that the model never saw, in {size:.1%} more rows than expected",
    "axis": "a blend of the columns has a shape that this model cannot follow ({where})",
    "dependence": "{where} are related in another way than the model expects",
    "likelihood": "on the whole, the rows are not as likely as the model expects",
    "odder": "on the whole, the rows are odder than the model expects",
}


def drift_figures(model: AnyModel, scan: Scan, drawn: Floats, seed: int) -> dict[str, Any]:
    """What `check --json` prints for the scan's sample, and `findings`: each misfit's `text` and
    `column`."""
    check = checks.check(model, [scan.sample.rows], seed, drawn=drawn, unfitted=scan.unfitted)
    names = {f"column {shown(name)}": name for name in model.columns}
    measures = [] if check["fits"] else [*check.get("columns", ()), *check["measures"]]
    faults = [measure for measure in measures if not measure["ok"]]
    faults.sort(key=lambda fault: -abs(fault["value"]) / fault["limit"])
    findings: dict[str, str | None] = {}
    for fault in faults:
        findings.setdefault(_sentence(fault), fault.get("column", names.get(fault["where"])))
    return check | {"findings": [{"text": text, "column": at} for text, at in findings.items()]}


def _sentence(fault: dict[str, Any]) -> str:
    kind = fault["kind"]
    if kind in _RISEN_AND_FALLEN:
        risen, fallen = _RISEN_AND_FALLEN[kind]
        wording = risen if fault["value"] > 0 else fallen
    else:
        wording = _PLAINER.get(kind) or KINDS[kind].finding
    text = wording.format(**fault, size=abs(fault["value"]))
    return f"{text[0].upper()}{text[1:]}."
