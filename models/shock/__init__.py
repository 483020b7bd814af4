"""The shock model: `model` has the parameters and the rule, `damage` the grid, and `paths` its range.

The direct route is in `limit`, which finds the best limit, and `equation`, which prices one.
"""
