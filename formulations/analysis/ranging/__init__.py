"""Sensitivity analysis: how far a cost, a price or a bound may move before the answer changes."""
