"""One file for the figures of each section of the report, and what they share."""
