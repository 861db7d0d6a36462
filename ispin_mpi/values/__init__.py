"""What a key may hold: numbers, formulas, units, and data from files."""
