"""Private. Compiling with Numba, and caching that. All use of Numba's internals is here."""
