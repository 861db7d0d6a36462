"""The checks on keys, units and data files."""
