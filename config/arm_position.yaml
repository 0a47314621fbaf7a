# Joint limits of a two-joint arm under position control. When a stream pauses, it holds where it is.
format: 1

parameters: {lag: 0.1}  # the time constant with which a joint follows its target, in s

inputs:  # a constant here would be an order to jump there
  shoulder_target: {min: -3, max: 3, idle: shoulder, fallback: shoulder}
  elbow_target: {min: -3, max: 3, idle: elbow, fallback: elbow}
perturbations: [lag_error, sag]  # sag is how far below its target a joint settles, in rad
dynamics:
  shoulder: ((shoulder_target - shoulder)*(1 + lag_error) - sag*cos(shoulder))/lag
  elbow: (elbow_target - elbow)*(1 + lag_error)/lag

barriers:
  shoulder low: {h: shoulder + 0.5, alpha: &gently "4*max(h, 0)"}
  shoulder high: {h: 2.0 - shoulder, alpha: *gently}
  elbow low: {h: elbow + 2.3, alpha: *gently}
  elbow high: {h: 2.3 - elbow, alpha: *gently}

uncertainty:
  formulation: drccp_unbounded
  radius: 0.001
  risk: 0.2
  samples: [[-0.2, 0.002], [0.15, 0.006], [-0.1, 0.004], [0.05, 0.0], [0.2, 0.003]]  # illustrative; calibrate your own

ros:
  rate: 100
  state:
    - topic: joint_states
      type: sensor_msgs/msg/JointState
      timeout: 0.1
      fields: {shoulder: "position[shoulder]", elbow: "position[elbow]"}
  nominal:
    topic: joint_position_nominal
    type: sensor_msgs/msg/JointState
    timeout: 0.2
    fields: {shoulder_target: "position[shoulder]", elbow_target: "position[elbow]"}
  command:  # as a JointGroupPositionController of ros2_control takes it
    topic: position_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields: {shoulder_target: "data[0]", elbow_target: "data[1]"}

simulation:  # an operator who leads every joint into its stops
  initial: {shoulder: 0.5}
  nominal: {shoulder_target: 0.5 - 2*sin(0.6*t), elbow_target: 2.8*sin(0.5*t)}
  truth: {lag_error: 0.15, sag: 0.005}
  duration: 15
