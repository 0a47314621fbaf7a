"""Private. May an arm be sent this command? Only if it can hold it for a period, and then brake along its path.

`stop.py` gives the poses through which it may then go, and `sweep.py` the least gap on the way between them.
"""
