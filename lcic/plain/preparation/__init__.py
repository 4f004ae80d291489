"""The rows as a plain fit sees them: checked, screened, and with derived columns set aside."""
