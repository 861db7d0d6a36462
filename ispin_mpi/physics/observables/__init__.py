"""What is measured of a field, whether it is live or in a file."""
