"""Physical units and dimensions."""
