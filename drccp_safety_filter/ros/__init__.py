"""Private. The nodes, which move messages to and from a pipeline. Only this package imports ROS."""
