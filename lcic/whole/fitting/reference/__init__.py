"""Fitting what new rows are held against: the anomaly score and the timeline."""
