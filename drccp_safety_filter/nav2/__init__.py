"""Private. From a robot's Nav2 parameters to a filter file."""
