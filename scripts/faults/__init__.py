"""Making jobs fail, for the tests and for scripts/soak."""
