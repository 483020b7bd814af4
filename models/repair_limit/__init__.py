"""The repair-limit model: `model` has the parameters, `grid` the process, and `values` the direct route."""
