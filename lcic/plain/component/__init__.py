"""The two steps that fit one component to a recipe: its directions, then its marginals."""
