"""The checks on searches, steps, noise and features that meet."""
