"""Private. A base's pose and speeds, checked against each other and against the commands."""
