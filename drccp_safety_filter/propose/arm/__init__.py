"""Private. An arm's proposals: the speeds that the driver wants, and the paper's program on the distances."""
