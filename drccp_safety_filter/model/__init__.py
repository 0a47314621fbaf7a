"""Private. From a specification to compiled functions of the state."""
