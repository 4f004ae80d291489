"""Marginals, conditionals and samples of a density: the only place that draws.

The density is over a row's cells and which of them are empty. Every answer estimates a sum over
that one function, from weighted completions of a row:

- `question` says what is known, and what is asked for.
- `branches` enumerates the unknown cells, where they have few enough values between them.
- `plan` says which of the others the mixture draws, and which a dependency is solved for.
- `completion` shares out the draws, and `drawing` makes them. A draw's weight is the density over
  its chance of being drawn.
- `weighted` draws more where the weights are uneven, and gives marginals. `fills` gives fills.
- `forward` draws on no condition, `population` on one, and `sampling` turns both into samples.
"""
