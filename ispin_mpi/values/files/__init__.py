"""Reading the tables and arrays that other programs wrote."""
