"""Private. An arm as a tree of frames that carry convex hulls, and the distances between those."""
