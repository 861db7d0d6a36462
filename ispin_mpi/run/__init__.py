"""A whole run: from settings to the files of an output directory."""
