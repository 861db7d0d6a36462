"""The machinery of `types/halo.py`."""
