"""A report's figures as one page of HTML, with no script and nothing to fetch."""

from __future__ import annotations

import functools
import re
from typing import Any

from lcic.errors import MissingExtraError
from lcic.names import counted
from lcic.tasks.report import charts, verdict
from lcic.tasks.report.sections import spelling

try:
    import jinja2
except ImportError:
    raise MissingExtraError("report", "lcic report") from None

# Controls, lone surrogates, and the overrides that would turn the text around them backwards.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def page_of(figures: dict[str, Any], *, framed: bool = False) -> str:
    """The whole page. `framed` says that it will be the `srcdoc` of a frame."""
    page = _environment().get_template("report.html").render(figures, framed=framed)
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], page)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lcic.tasks.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # a page is rendered once
    )
    environment.filters.update(percent=spelling.percent, counted=counted, some_of=spelling.some_of)
    environment.globals.update(
        charts=charts, hard_to_tell=verdict.HARD_TO_TELL, easy_to_tell=verdict.EASY_TO_TELL
    )
    return environment
