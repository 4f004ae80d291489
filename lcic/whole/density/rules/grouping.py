"""One line for rules that differ in one column, as in `if member = no then {a, b} is empty`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from lcic.columns.column import Column
from lcic.whole.density.expressions import Cell
from lcic.whole.density.rules.base import Rule

_FEWEST_GROUPED = 3  # rules; two are easier to read on their own lines
_MOST_COLUMNS = 4  # of a rule that is worth trying in a group
_NAME = r"`(?:[^`]|``)*+`"
# Quoted names and labels are matched first, so that braces inside them are passed over.
_GROUP = re.compile(rf"""{_NAME}|"[^"]*"|'[^']*'|\{{(?P<names>(?:{_NAME}|[^`{{}}])*+)\}}""")
_MEMBER = re.compile(rf"(?:{_NAME}|[^`,])++")


def grouped(rules: Sequence[Rule], columns: Sequence[Column]) -> list[str]:
    """The rules' texts. A group stands where its first rule did, and `ungrouped` reads it."""
    lines = {place: rule.text(columns) for place, rule in enumerate(rules)}
    blank = "\0" * (1 + max((text.count("\0") for text in lines.values()), default=0))
    # For each text with one column's name left blank: the rules that fit it, and their columns.
    templates: dict[str, dict[int, int]] = defaultdict(dict)
    for place, rule in enumerate(rules):
        for at in rule.columns if len(rule.columns) <= _MOST_COLUMNS else ():
            renamed = [*columns[:at], replace(columns[at], name=blank), *columns[at + 1 :]]
            template = rule.text(renamed)
            if template.replace(f"`{blank}`", Cell(at).text(columns), 1) == lines[place]:
                templates[template][place] = at
    alone = set(lines)
    for template, members in sorted(templates.items(), key=lambda pair: -len(pair[1])):
        if len(places := [place for place in members if place in alone]) >= _FEWEST_GROUPED:
            names = ", ".join(Cell(members[place]).text(columns) for place in places)
            lines[places[0]] = template.replace(f"`{blank}`", f"{{{names}}}")
            alone.difference_update(places)
            for place in places[1:]:
                del lines[place]
    return list(lines.values())


def ungrouped(texts: Iterable[str]) -> list[str]:
    """The distinct rules that the texts stand for. Only the first group of a text is spelled out,
    and the parser refuses any other."""
    rules = []
    for text in texts:
        groups = (match for match in _GROUP.finditer(text) if (match["names"] or "").strip(", "))
        if group := next(groups, None):
            before, after = text[: group.start()], text[group.end() :]
            rules += [before + name.strip() + after for name in _MEMBER.findall(group["names"])]
        else:
            rules.append(text)
    return list(dict.fromkeys(rules))
