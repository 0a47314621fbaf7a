"""Private. Reading bags and CSV logs, and driving a pipeline with them."""
