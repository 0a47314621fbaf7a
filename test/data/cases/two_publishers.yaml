# An arm that shares its topics with a gripper.
format: 1
inputs:
  a_speed: {min: -1.5, max: 1.5, fallback: 0}
  b_speed: {min: -1.5, max: 1.5, fallback: 0}
dynamics: {a: a_speed, b: b_speed}
barriers:
  a high: {h: 2 - a, rate: 4}
  b high: {h: 2 - b, rate: 4}
ros:
  rate: 100
  state:
    - {topic: joint_states, type: sensor_msgs/msg/JointState, timeout: 0.1, fields: {a: "position[a]", b: "position[b]"}}
  nominal: {topic: jog, type: sensor_msgs/msg/JointState, timeout: 0.2, fields: {a_speed: "velocity[a]", b_speed: "velocity[b]"}}
  command: {topic: commands, type: std_msgs/msg/Float64MultiArray, fields: {a_speed: "data[0]", b_speed: "data[1]"}}
