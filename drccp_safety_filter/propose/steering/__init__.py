"""Private. Steering assist: sampled paths choose the way past an obstacle, and the paper's program the least turn."""
