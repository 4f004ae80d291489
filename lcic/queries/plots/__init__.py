"""The figures of `lcic plot`."""
