"""Private. System identification from whole logs, for `drccp calibrate`."""
