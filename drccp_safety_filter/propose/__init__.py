"""Private. Commands worth trying. A proposer may keep state, and may be wrong: only the gate lets one out."""
