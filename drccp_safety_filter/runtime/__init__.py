"""Private. Events in, decisions out. `pipeline.py` has the tick, and `gate.py` lets each command out."""
