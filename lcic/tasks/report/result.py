"""What `model.report` returns."""

from __future__ import annotations

import copy
import html
import json
import os
from typing import Any

from lcic.errors import MissingExtraError
from lcic.system.safe_files import atomic_output


class Report:
    """A model held against a table. It shows itself in a notebook."""

    def __init__(self, figures: dict[str, Any]) -> None:
        self._figures = figures

    def to_dict(self) -> dict[str, Any]:
        """The figures alone: what `lcic report --json` prints."""
        return copy.deepcopy(self._figures)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one page of HTML that needs no network; or the figures, if the name ends in .json.

        The page needs the extra lcic[report].
        """
        if os.fspath(path).lower().endswith(".json"):
            text = json.dumps(self._figures, indent=2, allow_nan=False) + "\n"
        else:
            from lcic.tasks.report.page import page_of

            text = page_of(self._figures)
        with atomic_output(path) as file:
            file.write(text.encode())

    def __repr__(self) -> str:
        return f"<lcic report: {self._figures['verdict']['headline']}>"

    def _repr_html_(self) -> str:
        """The page in a frame, so that its styles and the notebook's leave each other alone.
        Without the extra lcic[report], it is the headline and how to get the page."""
        try:
            from lcic.tasks.report.page import page_of
        except MissingExtraError as error:
            lines = self._figures["verdict"]["headline"], str(error)
            return "".join(f"<p>{html.escape(line)}</p>" for line in lines)

        page = html.escape(page_of(self._figures, framed=True))
        style = "width:100%;height:720px;border:0"
        return f'<iframe sandbox title="lcic report" style="{style}" srcdoc="{page}"></iframe>'
