"""Private. The public classes, which the package exports: `SafetyFilter` and `Guard`."""
