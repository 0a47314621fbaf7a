"""Private. Subscriptions, their quality of service, tf, and the installed message types."""
