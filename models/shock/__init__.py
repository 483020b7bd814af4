"""The shock model: `model` has the parameters and the rule, and `damage` the grid and its range.

The direct route is in `limit`, which finds the best limit, and `equation`, which prices one.
"""
