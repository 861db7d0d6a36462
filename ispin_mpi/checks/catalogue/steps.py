"""The checks on the step, and on what a search holds fixed."""
