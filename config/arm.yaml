# Joint limits of a three-joint arm under velocity control, read from JointState by name.
#
# A JointGroupVelocityController has no timeout: it holds its last command forever. If this node is killed, or the
# network drops, the arm keeps moving. Put a watchdog behind it that does not depend on this node: the drives' own
# command timeout, or a controller that has one. Or command positions, as arm_position.yaml does.
format: 1

inputs:
  shoulder_speed: {min: -1.5, max: 1.5, fallback: 0}
  elbow_speed: {min: -1.5, max: 1.5, fallback: 0}
  wrist_speed: {min: -3, max: 3, fallback: 0}
perturbations: [gain_error, sag]  # sag is the drift under load, in rad/s
dynamics:
  shoulder: shoulder_speed*(1 + gain_error) - sag*cos(shoulder)
  elbow: elbow_speed*(1 + gain_error) - 0.5*sag*cos(shoulder + elbow)
  wrist: wrist_speed*(1 + gain_error)

barriers:  # beyond a limit: go no further. So one joint out of range never relaxes the limits of the others.
  shoulder low: {h: shoulder + 0.5, alpha: &gently "4*max(h, 0)"}
  shoulder high: {h: 2.0 - shoulder, alpha: *gently}
  elbow low: {h: elbow + 2.3, alpha: *gently}
  elbow high: {h: 2.3 - elbow, alpha: *gently}
  wrist low: {h: wrist + 3.0, alpha: *gently}
  wrist high: {h: 3.0 - wrist, alpha: *gently}

uncertainty:
  formulation: drccp_unbounded
  radius: 0.004
  risk: 0.2
  samples:  # illustrative; calibrate your own
    - [-0.04, 0.02]
    - [0.03, 0.06]
    - [-0.08, 0.04]
    - [0.01, 0.00]
    - [0.05, 0.03]

ros:
  rate: 100
  state:
    - topic: joint_states
      type: sensor_msgs/msg/JointState
      timeout: 0.1
      fields: {shoulder: "position[shoulder]", elbow: "position[elbow]", wrist: "position[wrist]"}
  nominal:
    topic: joint_velocity_nominal
    type: sensor_msgs/msg/JointState
    timeout: 0.2
    fields: {shoulder_speed: "velocity[shoulder]", elbow_speed: "velocity[elbow]", wrist_speed: "velocity[wrist]"}
  command:  # as a JointGroupVelocityController of ros2_control takes it
    topic: velocity_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields: {shoulder_speed: "data[0]", elbow_speed: "data[1]", wrist_speed: "data[2]"}

simulation:  # an operator who jogs every joint into its stops
  initial: {shoulder: 0.5}
  nominal: {shoulder_speed: -1.2*sin(0.6*t), elbow_speed: 1.4*sin(0.5*t), wrist_speed: 2.5*cos(0.4*t)}
  truth: {gain_error: 0.04, sag: 0.06}
  duration: 15
