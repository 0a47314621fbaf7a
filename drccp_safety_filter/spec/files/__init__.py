"""Private. Reading YAML, CSV and maps, as people really save them."""
