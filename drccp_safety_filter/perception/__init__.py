"""Private. From observations to obstacles, over time: the local map, unobserved space and tracking."""
