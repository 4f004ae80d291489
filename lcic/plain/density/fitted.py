"""What a plain fit finds. `models.plain` adds the questions that can be asked of it."""

from dataclasses import dataclass
from typing import Any

from lcic.plain.density.derived import Derived
from lcic.plain.density.mixture import Mixture


@dataclass(frozen=True, eq=False, repr=False)
class PlainFit:
    columns: tuple[str, ...]
    mixture: Mixture  # over the columns that are not derived
    derived: tuple[Derived, ...]
    rows: int
    record: dict[str, Any]  # the settings, and what was chosen and why
