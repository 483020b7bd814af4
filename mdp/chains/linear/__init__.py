"""Solvers for (I - Q) x = b and its transpose, where Q is an embedded chain. `mdp.chains.workspace` chooses one.

They are our own because a library's pivots subtract, which loses every digit on a chain that is nearly two chains.
"""
