"""The arithmetic of the input: reading it, evaluating it, and proving bounds on it."""
