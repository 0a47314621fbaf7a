"""Private. What `drccp check`, the node and the doctor refuse, or warn of, in a file that has loaded."""
