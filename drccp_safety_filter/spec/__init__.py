"""Private. From a file to a validated, frozen `FilterSpec`."""
