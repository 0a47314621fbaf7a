"""Private. From a file to a validated, immutable specification."""
