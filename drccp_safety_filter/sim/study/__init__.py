"""Private. Monte Carlo studies, and timing."""
