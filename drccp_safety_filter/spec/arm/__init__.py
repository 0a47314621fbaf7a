"""Private. An arm's section, and the URDF, xacro and SRDF files that it names."""
