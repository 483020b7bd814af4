"""The frontier between the objective and a limit: its `arcs`, the `tracing` that finds them, and the user's `curve`."""
