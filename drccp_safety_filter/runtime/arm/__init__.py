"""Private. The tick of an arm, and what there is to say and to draw of it."""
