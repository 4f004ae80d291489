"""The estimator of `fit --best`: a density over a whole table, how it is fitted and asked."""
