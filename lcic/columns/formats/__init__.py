"""How cells are spelled and typed: texts, numerals, dates, and the types of Arrow."""
