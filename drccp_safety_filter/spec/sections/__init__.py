"""Private. One module for each section of a filter file."""
