"""Private. What a base is told of its work and its site: profiles, its footprint, zones and cliffs."""
