"""Private. System identification in a running filter, which warns and adapts."""
