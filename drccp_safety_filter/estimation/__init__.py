"""Private. From late measurements and the commands sent to what a snapshot holds."""
