"""Independent parts that share one objective and its limits. Their outcomes add up, and only the limits tie them.

At given prices on the limits, each part has a problem of its own, and the sum of their optima is a lower bound.
"""
