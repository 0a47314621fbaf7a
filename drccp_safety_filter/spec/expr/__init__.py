"""Private. The language of a file's expressions, and of the paths to a message's fields."""
