"""The report's figures in plain words: a headline, and one finding for each question."""

from __future__ import annotations

import math
from typing import Any

from lcic.names import counted
from lcic.tasks.report.sections.classifier import FEWEST_ROWS
from lcic.tasks.report.sections.spelling import percent, some_of

Figures = dict[str, Any]

HARD_TO_TELL, EASY_TO_TELL = 0.7, 0.85  # a classifier's AUC
_OFTEN_BROKEN = 0.01  # of the rows
_MANY_COPIES = 0.01  # of the samples, beyond the share of training rows that repeat
_TOO_CLOSE = 0.1  # of the samples, beyond the share of training rows that are as close


def verdict_of(figures: Figures) -> Figures:
    """A `grade` (good, fair or poor), a `headline`, and the `findings` behind them."""
    findings = {
        "drift": _drift(figures),
        "realism": _realism(figures["classifier"]),
        "odd-rows": _odd_rows(figures),
        "rules": _rules(figures["rules"], figures["rows_breaking_rules"]),
        "nearness": _nearness(figures["nearness"]),
    }
    grades = {topic: finding["grade"] for topic, finding in findings.items() if finding}
    if grades["drift"] == "poor":
        grade, headline = "poor", "This data differs from what the model expects."
    elif grades.get("nearness") == "poor":
        grade = "poor"
        headline = "The model fits this data, but its samples are too like real rows."
    elif grades["realism"] == "unknown":
        grade, headline = "fair", "Nothing is clearly amiss, but there are too few rows to be sure."
    elif grades.get("rules") == "poor":
        grade, headline = "fair", "The model fits this data, but many rows break its rules."
    elif grades["realism"] != "good":
        grade, headline = "fair", "The model fits this data, but misses some of its detail."
    else:
        grade, headline = "good", "The model describes this data well."
    listed = [{"topic": topic, **finding} for topic, finding in findings.items() if finding]
    return {"grade": grade, "headline": headline, "findings": listed}


def _finding(grade: str, answer: str, text: str) -> Figures:
    return {"grade": grade, "answer": answer, "text": text}


def _drift(figures: Figures) -> Figures:
    columns = figures["columns"]
    if figures["drift"]["fits"]:
        later = [column["name"] for column in columns if column["moved_on"]]
        text = "No column differs by enough to matter."
        text += f" Time has moved on in {some_of(later)}." if later else ""
        return _finding("good", "Yes", text)
    if names := [column["name"] for column in columns if column["differs"]]:
        verb = "differs" if len(names) == 1 else "differ"
        return _finding("poor", "No", f"{some_of(names)} {verb} from what the model expects.")
    return _finding("poor", "No", figures["drift"]["findings"][0]["text"])


def _realism(classifier: Figures | None) -> Figures:
    if classifier is None:
        return _finding("unknown", "Not tested", f"The test needs {FEWEST_ROWS} rows or more.")
    area = classifier["auc"]
    text = f"Shown one of each, a program picks the real row {area:.0%} of the time. Chance is 50%."
    if area < HARD_TO_TELL:
        return _finding("good", "Mostly" if classifier["columns"] else "Yes", text)
    return _finding("fair", "Partly", text) if area < EASY_TO_TELL else _finding("poor", "No", text)


def _odd_rows(figures: Figures) -> Figures:
    count, expected = figures["unusual"]["rows"], figures["unusual"]["p_value"] * figures["scored"]
    text = f"Of {counted(figures['scored'], 'row')}, chance alone would make "
    text += f"about {expected:,.0f} look unusual." if expected >= 1 else "hardly any look unusual."
    is_many = count > 2 * expected + 3 * math.sqrt(expected)
    answer = counted(count, "row") if count else "None"
    return _finding("fair" if is_many else "good", answer, text)


def _rules(rules: list[Figures], breakers: int) -> Figures | None:
    if not rules:
        return None
    if not breakers:
        return _finding("good", "Yes", f"No row breaks the model's {counted(len(rules), 'rule')}.")
    worst = max(rules, key=lambda rule: rule["share"])
    subject = "1 row breaks" if breakers == 1 else f"{breakers:,} rows break"
    text = f"{subject} a rule, such as “{worst['rule']}”."
    if worst["share"] > _OFTEN_BROKEN:
        return _finding("poor", "No", text)
    return _finding("fair", "Mostly", text)


def _nearness(nearness: Figures | None) -> Figures | None:
    if nearness is None:
        return None
    copies, repeats, close = (
        nearness[key] for key in ("copy_share", "repeat_share", "close_share")
    )
    text = f"None of {nearness['samples']:,} samples equals a training row."
    if copies:
        text = (
            f"{percent(copies)} of samples equal a training row, and {percent(repeats)} of "
            "training rows equal another."
        )
    if copies > 1.5 * repeats + _MANY_COPIES:
        return _finding("poor", "No", text)
    chance = 3 * math.sqrt(close["training"] * (1 - close["training"]) / nearness["compared_rows"])
    if close["samples"] > close["training"] + _TOO_CLOSE + chance:
        return _finding("poor", "Barely", f"{text} But many come very close to one.")
    return _finding("good", "Mostly" if copies else "Yes", text)
