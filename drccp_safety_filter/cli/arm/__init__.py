"""Private. What `init`, `check`, `calibrate` and `explain` do for an arm."""
