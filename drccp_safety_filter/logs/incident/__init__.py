"""Private. The flight recorder, and its files. docs/reference/incident.md has their format."""
