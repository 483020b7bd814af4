"""Dantzig-Wolfe decomposition.

`generation` finds the best mix of deterministic policies, for any `Oracle`. It keeps them in a `pool`, begins with
`phase_one`, and mixes them by the `master`, whose LP is solved by `simplex` or `floating`. `recovery`, `thinning` and
`purification` turn the mix into one policy of a stored process, and `method` puts the two together.
"""
