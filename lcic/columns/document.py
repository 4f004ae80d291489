"""Columns, relations and scales as parts of a model's document, and the checks on the way back."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lcic.columns.column import Column
from lcic.columns.relations import Line, Lookup, Term
from lcic.columns.saving import check_writable, column_entry, column_from, rounding_from
from lcic.columns.schema import Schema
from lcic.columns.transforms import MarginalTransform, OrdinalProbit
from lcic.errors import ModelError
from lcic.limits import MAX_WHOLE_COLUMNS
from lcic.storage.fields import (
    LARGEST,
    Entry,
    ascends,
    get_array,
    get_field,
    get_index,
    get_integers,
    get_number,
    get_shares,
    get_texts,
    require,
)


def schema_entries(schema: Schema) -> Entry:
    return {
        "columns": list(schema.names),
        "types": [*map(column_entry, schema.columns)],
        "gappy": list(schema.gappy),
        "unseen": schema.unseen,
        "relations": [*map(_relation_entry, schema.relations)],
    }


def _relation_entry(relation: Line | Lookup) -> Entry:
    if isinstance(relation, Line):
        return {
            "kind": "line",
            "column": relation.column,
            "terms": [
                {"coefficient": each.coefficient, "times": [*each.times], "over": [*each.over]}
                for each in relation.terms
            ],
            "intercepts": relation.intercepts,
            "by": relation.by,
            "remainder": column_entry(relation.remainder),
        }
    nodes, labels = np.divmod(relation.keys, len(relation.shares))
    return {
        "kind": "lookup",
        "column": relation.column,
        "splits": relation.splits,
        "thresholds": [each if each < math.inf else None for each in relation.thresholds.tolist()],
        "children": relation.children,
        "nodes": nodes,
        "labels": labels,
        "counts": relation.counts,
        "shares": relation.shares,
        "prior": relation.prior,
    }


def scale_entry(scale: MarginalTransform | OrdinalProbit) -> Entry:
    if isinstance(scale, OrdinalProbit):
        return {
            "kind": "thresholds",
            "codes": scale.codes,
            "cuts": scale.cuts,
            "centres": scale.centres,
        }
    arrays = {name: getattr(scale, name) for name in ("values", "latent", "slopes", "points")}
    return {"kind": "map", **arrays, "rounding": asdict(scale.rounding)}


def schema_from(document: Entry) -> Schema:
    names, types = get_texts(document, "columns"), get_field(document, "types", list)
    require(0 < len(names) <= MAX_WHOLE_COLUMNS, f"it must have 1 to {MAX_WHOLE_COLUMNS} columns")
    require(len(types) == len(names), "each column needs a type")
    gappy = get_integers(document, "gappy", None, 0, len(names)).tolist()
    require(ascends(np.array(gappy)), "gappy must ascend")
    unseen = get_number(document, "unseen")
    require(0 < unseen < 1, "unseen must be a probability")
    schema = Schema(tuple(map(column_from, names, types)), tuple(gappy), (), unseen)
    for column in schema.columns:
        check_writable(column)
    relations = [_relation(each, schema) for each in get_field(document, "relations", list)]
    later = {each.column for each in relations}
    require(len(later) == len(relations), "a column can follow only one relation")
    for relation in relations:
        require(later.isdisjoint(relation.parents), "a relation must come after its parents'")
        later.remove(relation.column)
    return replace(schema, relations=tuple(relations))


def _relation(entry: Any, schema: Schema) -> Line | Lookup:
    kind = get_field(entry, "kind", str)
    if kind not in ("line", "lookup"):
        raise ModelError("it is damaged: a relation is of no known kind")
    return _line(entry, schema.columns) if kind == "line" else _lookup(entry, schema)


def _line(entry: Any, columns: tuple[Column, ...]) -> Line:
    at = get_index(entry, "column", len(columns))
    terms = tuple(
        Term(
            get_number(term, "coefficient"),
            *(
                tuple(get_integers(term, key, None, 0, len(columns)).tolist())
                for key in ("times", "over")
            ),
        )
        for term in get_field(entry, "terms", list)
    )
    by = None if entry.get("by") is None else get_index(entry, "by", len(columns))
    intercepts = get_array(entry, "intercepts", (1 if by is None else columns[by].levels,))
    remainder = column_from(
        f"the remainder of {columns[at].name}", get_field(entry, "remainder", dict)
    )
    line = Line(at, terms, intercepts, by, remainder)
    valid = all(term.times for term in terms) and len(intercepts) > 0 and bool(line.parents)
    numeric = all(columns[each].is_numeric for each in line.numeric_parents)
    require(
        valid and numeric and remainder.is_numeric and not columns[at].levels, "a line is malformed"
    )
    return line


def _lookup(entry: Any, schema: Schema) -> Lookup:
    variables = schema.variables
    at = get_index(entry, "column", len(variables))
    parents = len(schema.columns if at < len(schema.columns) else variables)
    splits, levels = get_integers(entry, "splits", None, -1, parents), variables[at].levels
    children = get_integers(entry, "children", splits.shape, 0, len(splits))
    written = get_field(entry, "thresholds", list)
    require(0 < len(written) == len(splits) and levels > 0, "a lookup is malformed")
    thresholds = np.array([math.inf if t is None else get_number({"t": t}, "t") for t in written])
    for node in np.flatnonzero(splits >= 0):
        branches = 2 if thresholds[node] < math.inf else variables[splits[node]].levels
        valid = branches > 0 and node < children[node] <= len(splits) - branches
        require(bool(valid), "a lookup's nodes must form a tree")
    nodes = get_integers(entry, "nodes", None, 0, len(splits))
    keys = nodes * levels + get_integers(entry, "labels", nodes.shape, 0, levels)
    counts, prior = get_array(entry, "counts", nodes.shape), get_number(entry, "prior")
    valid = 0 in nodes[:1] and ascends(keys) and min(counts.min(), prior) > 0
    require(bool(valid and max(counts.max(), prior) < LARGEST), "a lookup's counts are malformed")
    return Lookup(
        at, splits, thresholds, children, keys, counts, get_shares(entry, "shares", levels), prior
    )


def scale_from(entry: Any) -> MarginalTransform | OrdinalProbit:
    if get_field(entry, "kind", str) == "thresholds":
        cuts = get_array(entry, "cuts", None)
        centres = get_array(entry, "centres", (len(cuts) + 1,))
        require(ascends(cuts) and ascends(centres), "thresholds must ascend")
        codes = get_integers(entry, "codes", centres.shape, 0, len(centres))
        require(len(set(codes.tolist())) == len(codes), "each level needs one cell")
        return OrdinalProbit(codes, cuts, centres)
    require(entry["kind"] == "map", "a scale is of no known kind")
    values, slopes = get_array(entry, "values", None), get_array(entry, "slopes", (2,))
    latent, points = get_array(entry, "latent", values.shape), get_array(entry, "points", None)
    valid = len(values) > 1 and all(ascends(each, strictly=False) for each in (values, latent))
    require(valid and ascends(points) and bool(slopes.min() > 0), "a map must ascend")
    return MarginalTransform(values, latent, slopes, points, rounding_from(entry))
