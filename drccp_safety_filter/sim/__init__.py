"""Private. A simulated robot with its sensors and its world, driving a pipeline."""
