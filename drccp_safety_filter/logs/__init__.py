"""Private. Reading logs and bags, and replay."""
