"""Finding the state of lowest energy at a fixed number of particles."""
