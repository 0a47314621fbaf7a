"""Private. From messages to timed measurements and points. Nothing here imports ROS."""
