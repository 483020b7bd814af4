"""The optimum in fractions: column generation and policy iteration again, with no rounding and so with no tolerance.

The answer in floats only says where to start. `solving.py` has the proof.
"""
