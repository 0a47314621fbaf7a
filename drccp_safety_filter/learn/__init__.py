"""Private. Weights from signals."""
