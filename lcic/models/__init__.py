"""The two kinds of model, which are immutable, and the documents that they are saved as."""
