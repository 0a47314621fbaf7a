"""Private. Lidars, depth cameras and sonars: where each is, and whether it can be believed."""
