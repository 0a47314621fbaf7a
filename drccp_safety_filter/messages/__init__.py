"""Private. From one message to numbers, and back. Nothing here imports ROS, or knows the time."""
