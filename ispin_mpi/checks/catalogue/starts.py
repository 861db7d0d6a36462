"""The checks on starting fields and particles."""
