"""Private. The simulated plant, maps, closed loops and studies."""
