"""How long a step is: what limits it, and the controllers that choose it."""
