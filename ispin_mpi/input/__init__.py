"""From the text of an input file to frozen, typed settings."""
