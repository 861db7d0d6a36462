"""The checks on measurements and files."""
