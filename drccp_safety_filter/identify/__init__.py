"""Private. System identification: the model's errors and the actuators' limits, from the robot's motion."""
