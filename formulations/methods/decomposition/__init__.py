"""Dantzig-Wolfe decomposition.

`generation`, `master` and `simplex` find the best mix of deterministic policies, for any `Oracle`. `recovery` and
`purification` turn it into one policy of a stored process, and `method` puts the two together.
"""
