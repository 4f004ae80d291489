"""Log-concave estimation beyond LC-IC: the joint MLE, censored values, bands and two samples.

A plain fit imports none of it."""
