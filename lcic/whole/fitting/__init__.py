"""The fit with --best. `pipeline` runs its stages in order: dependencies, transforms, learners,
stacking, rules, the correction, and the anomaly score.
"""
