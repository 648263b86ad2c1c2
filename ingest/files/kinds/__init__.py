"""What the rows of a table mean: one module for each kind of import."""
