"""The rows that a fit sees: weighted, surveyed, sampled and screened, wherever they are kept."""

from lcic.rows.source import MemorySource, Source, Summary
from lcic.rows.weighted import Moments, Rows, stack

__all__ = ["MemorySource", "Moments", "Rows", "Source", "Summary", "stack"]
