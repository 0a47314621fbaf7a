"""Private. How late an arm follows its commands, and by what gains, from its joint states."""
