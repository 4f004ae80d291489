"""Sizes past which lcic refuses input, before it allocates for it."""

MAX_COLUMNS = 2048
MAX_COMPONENTS = 256
MAX_LINE_BYTES = 16 * 2**20
MAX_MODEL_BYTES = 2**30
# Of a whole-table model
MAX_WHOLE_COLUMNS = 1000
MAX_LEVELS = 50_000
