"""From rows to a model. Nothing here prints or opens a table."""
