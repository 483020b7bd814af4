"""The `driver`, which answers what any subject has `posed`, and its parts: prices, infeasibility and overtime."""
