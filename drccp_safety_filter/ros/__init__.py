"""Private. Thin rclpy nodes around the runtime and the plant."""
