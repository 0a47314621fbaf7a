"""Private. One object for each topic that is read: its newest value, and why that cannot be used."""
