"""Private. The `cvxpy` back end: the same program as the paper writes it, with its answers checked."""
