"""The occupation-measure LP written out: in cvxpy for HiGHS and for the user's own constraints, and as a file.

cvxpy takes a second to load, so only `formulation` may be imported before it is needed.
"""
