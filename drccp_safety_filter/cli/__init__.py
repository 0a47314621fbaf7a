"""Private. The drccp command: arguments, tables, progress and plots."""
