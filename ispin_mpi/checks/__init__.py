"""What can make a result wrong. `catalogue/` lists it all, and the other files look for it."""
