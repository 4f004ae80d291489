"""A whole-table model as a document of format 3 or 2, and the checks on the way back."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.document import scale_entry, scale_from, schema_entries, schema_from
from lcic.columns.schema import Schema
from lcic.columns.transforms import MarginalTransform, OrdinalProbit
from lcic.model.anomaly import AnomalyScore
from lcic.model.document import mixture_entries, mixture_from, rows_and_record
from lcic.model.joint import Joint, Member
from lcic.model.members.cholesky import CholeskyMember, Encoding
from lcic.model.members.components import GRID, SHAPE_UNIT, STEEPEST, Components, within_groups
from lcic.model.members.ica import IcaMember
from lcic.model.whole import WholeModel
from lcic.storage import FORMAT, Document
from lcic.storage.fields import get_array, get_field, get_integers, get_shares, require

_LARGEST_LATENT = 1e12  # of means and covariances; a fit's are near 1
_MOST_HELD = 2**24  # entries of one member's covariances, zeros and all
_SMALLEST_CHANCE = 1e-37  # tables are held in single precision


def to_document(model: WholeModel) -> Document:
    scales: dict[MarginalTransform | OrdinalProbit, int] = {}  # members share them

    def member_entry(member: Member) -> Document:
        if isinstance(member, IcaMember):
            return {"kind": "plain", "components": mixture_entries(member.mixture)}
        encoding, components = member.encoding, member.components
        return {
            "kind": "chains",
            "axes": list(encoding.axes),
            "scales": [scales.setdefault(each, len(scales)) for each in encoding.scales],
            "starts": components.starts,
            "tables": list(encoding.tables),
            "weights": components.weights,
            "means": components.means,
            "covariances": components.covariances[:, within_groups(components.starts)],
            "probabilities": components.tables,
            "rises": None
            if components.rises is None
            else components.rises.reshape(-1, len(GRID) - 1),
        }

    gauge = model.gauge
    return {
        "format": FORMAT,
        "version": 3,
        **schema_entries(model.joint.schema),
        "novelty": model.novelty,
        "rows": model.rows,
        "fit": model.record,
        "weights": model.joint.weights,
        "members": [*map(member_entry, model.joint.members)],
        "gauge": {
            "members": [*map(member_entry, gauge.members)],
            "parts": gauge.parts,
            "levels": gauge.levels,
            "breaches": gauge.breaches,
            "reference": gauge.reference,
        },
        "scales": [*map(scale_entry, scales)],
    }


def from_document(document: Document) -> WholeModel:
    schema = schema_from(document)
    width = len(schema.columns)
    scales = [*map(scale_from, get_field(document, "scales", list))]
    entries = get_field(document, "members", list)
    members = tuple(_member(entry, schema, scales) for entry in entries)
    joint = Joint(schema, members, get_shares(document, "weights", len(members)))
    novelty = get_array(document, "novelty", (width,))
    require(bool(((novelty >= 0) & (novelty <= 1)).all()), "novelty must hold shares")
    gauge = _gauge(get_field(document, "gauge", dict), schema, scales)
    return WholeModel(joint, gauge, novelty, *rows_and_record(document, width))


def _member(entry: Any, schema: Schema, scales: list[MarginalTransform | OrdinalProbit]) -> Member:
    if get_field(entry, "kind", str) == "plain":
        only_numbers = not (schema.relations or any(each.levels for each in schema.variables))
        require(only_numbers, "a plain member needs columns of numbers")
        width = len(schema.columns)
        return IcaMember.over(mixture_from(entry, width), tuple(range(width)))
    member = _chain_member(entry, schema, scales, shaped=True)
    hidden = schema.proxies & set(schema.gap_variables)
    seen = {*member.encoding.axes, *member.encoding.tables, *hidden}
    require(len(seen) == len(schema.variables), "a member must cover every variable")
    return member


def _chain_member(
    entry: Any, schema: Schema, scales: list[MarginalTransform | OrdinalProbit], *, shaped: bool
) -> CholeskyMember:
    require(get_field(entry, "kind", str) == "chains", "a member is of no known kind")
    encoding = _view(entry, schema, scales, is_density=shaped)
    width, weights = len(encoding.axes), get_shares(entry, "weights", None)
    starts = get_integers(entry, "starts", (width,), 0, width)
    grouped = (starts == np.arange(width)) | (starts == np.append(0, starts)[:width])
    require(bool(grouped.all()), "starts must part the axes into groups")
    means = get_array(entry, "means", (len(weights), width))
    kept = within_groups(starts)
    require(len(weights) * len(kept) <= _MOST_HELD, "a member has too many components")
    covariances = np.zeros((len(weights), len(kept)))
    covariances[:, kept] = get_array(entry, "covariances", (len(weights), int(kept.sum())))
    largest = max(np.abs(each).max(initial=0) for each in (means, covariances))
    require(bool(largest < _LARGEST_LATENT), "a mean or a covariance is out of range")
    require(_are_definite(covariances, width), "a covariance is not positive definite")
    sizes = np.array(encoding.sizes, np.intp)
    tables = get_array(entry, "probabilities", (len(weights), sum(encoding.sizes)))
    sums = np.add.reduceat(tables.clip(0, 2), sizes.cumsum() - sizes, axis=1) if len(sizes) else 1
    valid = (tables > _SMALLEST_CHANCE).all() and np.all(np.abs(sums - 1) < 1e-9)
    require(bool(valid), "a table's probabilities must be positive and add up to 1")
    rises = _rises(entry, len(weights), width) if shaped else None
    return CholeskyMember(
        encoding, Components(weights, means, covariances, starts, sizes, tables, rises)
    )


def _view(
    entry: Any, schema: Schema, scales: list[MarginalTransform | OrdinalProbit], *, is_density: bool
) -> Encoding:
    variables = schema.variables
    axes, tables = (
        get_integers(entry, key, None, 0, len(variables)).tolist() for key in ("axes", "tables")
    )
    own = {
        at: scales[each]
        for at, each in zip(
            axes, get_integers(entry, "scales", (len(axes),), 0, len(scales)), strict=True
        )
    }
    valid = len(own) == len(axes) and len(set(tables)) == len(tables)
    for at, scale in own.items():
        levels = 0 if isinstance(scale, MarginalTransform) else len(scale.centres)
        valid &= variables[at].levels == levels or not (is_density or levels)
        valid &= (at in tables) == bool(len(scale.points))
    sizes = tuple(len(own[at].points) + 1 if at in own else variables[at].levels for at in tables)
    require(valid and all(sizes), "a member's axes and tables do not suit the variables")
    return Encoding(tuple(axes), tuple(own.values()), tuple(tables), sizes)


def _are_definite(packed: Floats, width: int) -> bool:
    rows, columns = np.tril_indices(width)
    full = np.zeros((len(packed), width, width))
    full[:, rows, columns] = packed
    try:
        np.linalg.cholesky(full)
    except np.linalg.LinAlgError:
        return False
    return bool((packed[:, rows == columns] > 1e-20).all())


def _rises(entry: Any, count: int, width: int) -> Any:
    most, steps = round(STEEPEST / SHAPE_UNIT), len(GRID) - 1
    rises = get_integers(entry, "rises", (count * width, steps), -most, most + 1)
    concave = (rises[:, 1:] <= rises[:, :-1]).all() and (rises[:, 0] > 0).all()
    require(
        bool(concave and (rises[:, -1] < 0).all()), "a shape must be concave, with falling tails"
    )
    return rises.astype(np.int32).reshape(count, width, steps)


def _gauge(
    entry: Any, schema: Schema, scales: list[MarginalTransform | OrdinalProbit]
) -> AnomalyScore:
    entries = get_field(entry, "members", list)
    members = tuple(_chain_member(each, schema, scales, shaped=False) for each in entries)
    parts = get_array(entry, "parts", (len(schema.columns) + 1,))
    levels = get_array(entry, "levels", (len(get_field(entry, "levels", list | np.ndarray)), 3))
    reference = get_array(entry, "reference", None)
    valid = len(members) and len(levels) and len(reference) and (parts > 0).all()
    valid = valid and (np.diff(levels[:, 0]) >= 0).all() and (levels[:, 2] > 0).all()
    require(bool(valid and (reference[1:] >= reference[:-1]).all()), "the gauge is malformed")
    return AnomalyScore(
        members, parts, levels, get_array(entry, "breaches", parts.shape), reference
    )
