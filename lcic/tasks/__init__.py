"""One folder for each thing that users do with a table or a model."""
