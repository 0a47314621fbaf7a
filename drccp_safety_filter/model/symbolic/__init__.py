"""Private. Deriving a model with SymPy, which a filter imports only if the answers are not in the cache."""
