"""What the models share: laws, formulas, matrices, grids, and the renewal of a unit."""
