"""Dantzig-Wolfe decomposition.

`generation` finds the best mix of deterministic policies, for any `Oracle`. It keeps them in a `pool`, begins with
`phase_one`, and mixes them by the `master`, whose LP is solved by `simplex` or `floating`. `mixing` makes a
method of that. For a stored process, `recovery`, `thinning` and `purification` turn the mix into one policy with few
coins, and `method` puts the two together.
"""
