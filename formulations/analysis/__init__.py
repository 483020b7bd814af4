"""What may be asked beyond one optimum: its `tradeoff` with a limit, its `ranging`, and its `exact` value."""
