"""The equation: its terms, their coefficients, and the state that they act on."""
