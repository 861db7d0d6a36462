"""The Bogoliubov modes of a stationary state."""
