"""Private. What a pipeline can say of its decisions and its sensors. Nothing here changes a command."""
