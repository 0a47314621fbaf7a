"""Private. The `fast` back end: a compiled cutting-plane solver for the program."""
