"""Private. Inspecting a running ROS graph."""
