"""What new rows are held against: the anomaly score, the margins and the timeline."""
