"""Private. The two back ends that turn constraint rows into a command."""
