"""Private. What `drccp check` and the node refuse, or warn of, in a file."""
