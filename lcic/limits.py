"""Sizes past which lcic refuses input, before it allocates for it."""

MAX_COLUMNS = 2048
MAX_COMPONENTS = 256
MAX_LINE_BYTES = 16 * 2**20
MAX_MODEL_BYTES = 2**30
# Of a whole-table model
MAX_WHOLE_COLUMNS = 1000
MAX_LEVELS = 50_000
MAX_TREES = 10_000  # of one forest
MAX_RULES = 1000  # in a model; half of them may be declared
MAX_RULE_LENGTH = 2000  # characters of a declared rule
MAX_KEY_ENTRIES = 50_000  # pairs of a key and a value, in one table by key
