"""The shock model: `model` has the parameters and the rule, `damage` the grid, and `equation` the direct route."""
