"""Finding the rules that rows obey, and taking those that the user declares."""
