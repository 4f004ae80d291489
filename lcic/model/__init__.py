"""Fitted models: immutable, and with no I/O. `document.py` turns one into plain values."""
