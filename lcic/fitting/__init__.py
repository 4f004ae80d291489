"""From a source of rows to a model. `pipeline.py` runs the stages in order:
rows/, then choice/, then `algorithm.py` or mixture/. component/ holds the steps that they share."""
