"""What new rows are held against: the anomaly score, the margins and the timeline."""

UNUSUAL = 0.01  # the p-value under which a row is unusual
ALARM = 0.002  # the largest p-value of a row that breaks a listed rule
