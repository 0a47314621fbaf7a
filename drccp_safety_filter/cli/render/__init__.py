"""Private. Tables, plots, animations and result files."""
