"""The options of a fit, each with its one default. Importing this costs no numpy."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lcic.errors import OptionError
from lcic.limits import MAX_COMPONENTS, MAX_RULES

CHOICES = {
    "unmixing": ("auto", "pca", "ica", "fourier", "none"),
    "marginal": ("tailed", "mle", "smoothed", "boosted", "kde"),
    "init": ("auto", "gaussian", "kmeans", "hierarchical", "random"),
    "m_step": ("weighted", "resample"),
    "missing": ("drop", "error"),
    "engine": ("auto", "memory", "stream", "dask"),
    "types": ("number", "category", "date", "date:dmy", "date:mdy", "id"),
    "format": ("csv", "tsv", "parquet", "jsonl"),
}
DEFAULT_MISSING = "drop"


@dataclass(frozen=True, eq=False)
class Settings:
    """The options of a plain fit. None and "auto" leave a choice to held-out rows."""

    components: int | str = 1
    unmixing: Any = "auto"  # a name, or a matrix whose rows are the directions
    whiten: bool | None = None
    refine: bool | None = None
    split: float | str | None = "auto"
    marginal: str = "tailed"
    prior: float | str = "auto"
    init: str = "auto"
    restarts: int = 5
    max_iter: int = 50
    tol: float = 1e-4
    m_step: str = "weighted"
    seed: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.unmixing, str):
            check_choice("unmixing", self.unmixing)
        for name in ("marginal", "init", "m_step"):
            check_choice(name, getattr(self, name))
        for name in ("whiten", "refine"):
            self._require(name, getattr(self, name) in (None, True, False), "True, False or None")
        self._require(
            "components",
            self.components == "auto" or _is_whole(self.components, 1, MAX_COMPONENTS),
            f"auto or a whole number from 1 to {MAX_COMPONENTS}",
        )
        self._require(
            "split",
            self.split in ("auto", "none", None) or _is_between(self.split, 0, 1),
            "auto, none or a share between 0 and 1",
        )
        self._require(
            "prior",
            self.prior in ("auto", 0) or _is_between(self.prior, 1e-12, 1e12),
            "auto or a number of rows, 0 or more",
        )
        self._require("tol", self.tol == 0 or _is_between(self.tol, 0, math.inf), "0 or more")
        for name, least in (("restarts", 1), ("max_iter", 1), ("seed", 0)):
            valid = _is_whole(getattr(self, name), least, math.inf)
            self._require(name, valid, f"a whole number, {least} or more")

    @property
    def method(self) -> str:
        """The name of the unmixing, which is "given" for a matrix."""
        return self.unmixing if isinstance(self.unmixing, str) else "given"

    @property
    def split_share(self) -> float | None:
        return None if self.split is None or isinstance(self.split, str) else float(self.split)

    def as_record(self) -> dict[str, Any]:
        """Plain values, for the model file."""
        record = vars(self) | {"unmixing": self.method, "split": self.split or "none"}
        return {
            name: value.item() if hasattr(value, "item") else value
            for name, value in record.items()
        }

    def _require(self, name: str, valid: bool, expected: str) -> None:
        if not valid:
            raise OptionError(f"{name} must be {expected}, not {getattr(self, name)!r}")


# The options of a fit that mean nothing with --best.
PLAIN_ONLY = (
    *(name for name in Settings.__annotations__ if name not in ("components", "seed")),
    "missing",
)


@dataclass(frozen=True, eq=False)
class WholeSettings:
    """The options of a fit with --best. With no `components`, it averages many mixtures."""

    components: int | str | None = None
    types: Mapping[str, str] = field(default_factory=dict)
    bounds: Mapping[str, Any] = field(default_factory=dict)  # "LO:HI", or a pair
    seed: int = Settings.seed
    clustering: bool = False
    rules: Sequence[str] = ()
    find_rules: bool = True
    min_count: int | None = None
    smooth: bool = False
    drop_rules: Sequence[str] = ()

    def __post_init__(self) -> None:
        Settings(components=1 if self.components is None else self.components, seed=self.seed)
        for name, given in (("types", self.types), ("bounds", self.bounds)):
            if not isinstance(given, Mapping):
                raise OptionError(f"{name} must be a dict by column, not {given!r}")
        for kind in self.types.values():
            check_choice("types", kind)
        for name, texts in (("rules", self.rules), ("drop_rules", self.drop_rules)):
            is_list = isinstance(texts, list | tuple)
            if not is_list or not all(isinstance(text, str) for text in texts):
                raise OptionError(f"{name} must be a list of texts, not {texts!r}")
        if self.min_count is not None and not _is_whole(self.min_count, 1, math.inf):
            raise OptionError(
                f"--min-count must be a whole number, 1 or more, not {self.min_count!r}"
            )
        if len(self.rules) > MAX_RULES // 2:
            raise OptionError(f"{len(self.rules)} rules are over the limit of {MAX_RULES // 2}")

    def as_record(self) -> dict[str, Any]:
        count = self.components if self.components in (None, "auto") else int(self.components)
        given = {"components": count, "min_count": self.min_count and int(self.min_count)}
        given["smooth"] = self.smooth
        return {"seed": int(self.seed)} | {key: value for key, value in given.items() if value}


def check_choice(name: str, value: object) -> None:
    if value not in CHOICES[name]:
        raise OptionError(f"{name} must be one of {', '.join(CHOICES[name])}, not {value!r}")


def _is_whole(value: Any, least: int, most: float) -> bool:
    return isinstance(value, numbers.Integral) and least <= int(value) <= most


def _is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and low < float(value) < high
