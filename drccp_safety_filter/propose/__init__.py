"""Commands worth trying. A proposer may keep state, and may be wrong: the gate sends only what a verifier accepts."""
