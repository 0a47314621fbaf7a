"""Private. The paper's program, without time or state: a state and a nominal command in, a command out."""
