"""Private. The node's status, diagnostics, estimates and markers."""
