"""Private. The robot's equations, derived with SymPy and compiled."""
