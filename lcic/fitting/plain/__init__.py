"""The fit of the paper's estimator. `pipeline.py` runs the stages in order.

They are choice/, then `algorithm.py` or mixture/. component/ holds the steps that those share.
"""
