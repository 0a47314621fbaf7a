"""Private. Shapes, poses and grids, as plain arrays."""
