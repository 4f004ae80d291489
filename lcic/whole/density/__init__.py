"""The density of a complete row: its schema, members, dependencies, rules and correction."""
