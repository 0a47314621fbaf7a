"""Private. From a depth camera's clouds to the points that an arm is kept from."""
