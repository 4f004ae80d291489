"""The shape of a model's record of its fit. Every part is optional; none changes the density."""

import re
from typing import Any

from lcic.errors import ModelError
from lcic.storage.fields import is_broken_text

_RECIPE = {"unmixing": str, "whiten": bool, "refine": bool, "shrink": str, "prior": float}
_SCORED = {"score": float, "std_error": float, "chosen": bool}
_ID = {"name": str, "place": int, "type": str, "alphabets": [str], "start": int}
_CONTENTS = {"kind": str, "stored": str, "pattern": str, "length": int, "longest": int}
_CONTENTS |= {"gaps": float, "repeats": float}
_PARTS: dict[str, Any] = {
    "settings": {},
    "total_weight": float,
    "correction_gain": float,
    "chosen": _RECIPE,
    "candidates": [_RECIPE | _SCORED],
    "held_out_rows": int,
    "k_scores": [{"k": int} | _SCORED],
    "iterations": int,
    "converged": bool,
    "unusual_share": float,
    "recipes": [{"name": str, "score": float, "weight": float}],
    "left_out": [{"name": str, "why": str}],
    "ids": [_ID],
    "stand_ins": [_ID | _CONTENTS],
    "unread": [str],
    "widest_gap": {"axis": int, "share": float, "rows": int},
    "table": {"width": int, "positions": [int]},
}
_LONGEST_ID = 64
_MOST_NESTING = 8  # levels of nesting; no part needs half as many


def check_record(record: dict[str, Any], columns: int) -> None:
    """Parts that this version does not know are kept as they are, if they are plain JSON."""
    valid = _is_plain(record, 0) and all(
        _matches(record[key], shape) for key, shape in _PARTS.items() if key in record
    )
    valid = valid and isinstance(record.get("settings", {}).get("marginal", ""), str)
    if valid and (table := record.get("table")):
        positions = table["positions"]
        valid = len(set(positions)) == len(positions) == columns and all(
            0 <= position < table["width"] for position in positions
        )
    ids, others = record.get("ids", []), record.get("stand_ins", [])
    valid = valid and _are_ids(ids, columns) and _are_ids(others, columns + len(ids))
    valid = valid and not {entry["name"] for entry in ids} & {entry["name"] for entry in others}
    if not valid or record.get("total_weight", 1) <= 0:
        raise ModelError("it is damaged: the record of its fit is malformed")


def _are_ids(ids: list[dict[str, Any]], columns: int) -> bool:
    places = [entry["place"] for entry in ids]
    placed = places == sorted(set(places)) and all(0 <= at < columns + len(ids) for at in places)
    names = {entry["name"] for entry in ids if not is_broken_text(entry["name"])}
    return placed and len(names) == len(ids) and all(map(_is_id, ids))


def _is_id(entry: dict[str, Any]) -> bool:
    alphabets = entry["alphabets"]
    if not all(_matches(entry[key], shape) for key, shape in _CONTENTS.items() if key in entry):
        return False
    if not all(0 <= entry.get(share, 0) <= 1 for share in ("gaps", "repeats")):
        return False
    if not all(
        re.fullmatch("[ -~]+", alphabet) and len(set(alphabet)) == len(alphabet)
        for alphabet in alphabets
    ):
        return False
    if len(alphabets) > _LONGEST_ID or not -1 <= entry["start"] <= 1:
        return False
    if entry["type"] != "int64" or not alphabets:
        return entry["type"] in ("int64", "string")
    if not "".join(alphabets).isdigit() or "0" in alphabets[0]:
        return False
    # Ids gain a digit when they are used up, which could overflow a long one. So a long id must
    # have too many values to use up.
    is_ample = len(alphabets) < 12 or all(len(alphabet) >= 8 for alphabet in alphabets)
    return is_ample and int("".join(map(max, alphabets))) < 2**63


def _matches(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(
            key in value and _matches(value[key], part) for key, part in shape.items()
        )
    if isinstance(shape, list):
        return isinstance(value, list) and all(_matches(item, shape[0]) for item in value)
    return type(value) is shape or (shape is float and type(value) is int)


def _is_plain(value: Any, depth: int) -> bool:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return depth < _MOST_NESTING and all(_is_plain(item, depth + 1) for item in items)
    return not isinstance(value, int | float) or abs(value) < 1e308
