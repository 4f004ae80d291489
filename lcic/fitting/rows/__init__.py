"""The rows that a fit sees: weighted, surveyed, sampled and screened, wherever they are kept."""

from lcic.fitting.rows.source import MemorySource, Source, Summary
from lcic.fitting.rows.weighted import Moments, Rows, stack

__all__ = ["MemorySource", "Moments", "Rows", "Source", "Summary", "stack"]
