"""Private. Reading logs, calibration and replay."""
