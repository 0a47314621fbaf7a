"""Private. What to send when. Time is an argument, and nothing here imports ROS."""
