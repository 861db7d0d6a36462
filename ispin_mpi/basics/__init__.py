"""What all the rest uses: the grid, arrays, errors and random numbers."""
