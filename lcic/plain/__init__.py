"""The estimator of the paper, LC-IC. `algorithm` is its Algorithm 1, and `pipeline` the fit."""
