"""A whole-table model as a document of format 4, and back from formats 2 to 4."""

from __future__ import annotations

from lcic.models.plain_document import rows_and_record
from lcic.models.whole import WholeModel
from lcic.storage import FORMAT, Document
from lcic.storage.fields import get_array, get_field, get_number, get_shares, require
from lcic.whole.density.correction import correction_from
from lcic.whole.density.joint import Joint
from lcic.whole.density.members import member_from
from lcic.whole.density.members.base import SharedTransforms
from lcic.whole.density.rules.rulebook import rulebook_from
from lcic.whole.density.schema import schema_from
from lcic.whole.density.transforms import transform_from
from lcic.whole.density.uncertainty import uncertainty_from
from lcic.whole.reference.anomaly import anomaly_score_from
from lcic.whole.reference.correlations import correlations_from
from lcic.whole.reference.margins import margins_from
from lcic.whole.reference.timeline import Timeline, timeline_from

VERSION = 4
_LOWEST_LOG_NORMALISER = -100.0  # Z is the share of the draws that become samples
# What a document of format 2 means by lacking them.
_NEW_IN_FORMAT_3: Document = {"rules": [], "correction": None, "log_normaliser": 0.0}


def to_document(model: WholeModel) -> Document:
    """JSON's values, with numpy arrays among them."""
    joint = model.joint
    shared: SharedTransforms = {}
    return {
        "format": FORMAT,
        "version": VERSION,
        **joint.schema.entries(),
        "novelty": model.novelty,
        "rows": model.rows,
        "fit": model.record,
        "weights": joint.weights,
        "members": [member.entry(shared) for member in joint.members],
        "rules": joint.rulebook.entries(),
        "correction": joint.correction and joint.correction.entry(),
        "log_normaliser": joint.log_normaliser,
        "uncertainty": joint.uncertainty and joint.uncertainty.entry(),
        "timeline": model.timeline.entry(),
        "margins": [margin.entry() for margin in model.margins],
        "correlations": model.correlations,
        "gauge": model.anomaly_score.entry(shared),
        "scales": [transform.entry() for transform in shared],
    }


def from_document(document: Document) -> WholeModel:
    """Raises ModelError if it is damaged."""
    if document["version"] < 3:
        document = document | _NEW_IN_FORMAT_3
    schema = schema_from(document)
    columns, width = schema.columns, len(schema.columns)
    shared = [*map(transform_from, get_field(document, "scales", list))]
    members = tuple(
        member_from(member, schema, shared) for member in get_field(document, "members", list)
    )
    correction = get_field(document, "correction", dict | None)
    uncertainty = document.get("uncertainty")
    joint = Joint(
        schema,
        members,
        get_shares(document, "weights", len(members)),
        rulebook=rulebook_from(get_field(document, "rules", list), columns),
        correction=None if correction is None else correction_from(correction, columns),
        log_normaliser=get_number(document, "log_normaliser"),
        uncertainty=None if uncertainty is None else uncertainty_from(uncertainty, columns),
    )
    require(
        _LOWEST_LOG_NORMALISER < joint.log_normaliser < 1e-9,
        "log_normaliser must be that of a share",
    )
    novelty = get_array(document, "novelty", (width,))
    require(bool(((novelty >= 0) & (novelty <= 1)).all()), "novelty must hold shares")
    anomaly = anomaly_score_from(get_field(document, "gauge", dict), schema, shared)
    entry = document.get("timeline")
    timeline = Timeline.of_dates(columns) if entry is None else timeline_from(entry, columns)
    margins = margins_from(document.get("margins", []), columns)
    correlations = correlations_from(document, columns, margins, timeline.moving)
    reference = anomaly, timeline, margins, correlations
    return WholeModel(joint, *reference, novelty, *rows_and_record(document, width))
