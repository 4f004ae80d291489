"""The one conditional: completions of rows, given the cells that they have.

Fills, intervals, predictions, explanations, samples and the scores of rows with gaps are all read
from these. `completion` makes them for one member; `weighted` and `drawn` join the members.
"""
