# A joint under position control, which must hold where it is when either stream pauses.
format: 1
inputs:
  target: {min: -3, max: 3, idle: q, fallback: q}
dynamics: {q: 10*(target - q)}
barriers:
  high: {h: 2 - q, rate: 4}
ros:
  state:
    - {topic: joint_states, type: sensor_msgs/msg/JointState, timeout: 0.1, fields: {q: "position[a]"}}
  nominal: {topic: wanted, type: std_msgs/msg/Float64MultiArray, timeout: 0.2, fields: {target: "data[0]"}}
  command: {topic: commands, type: std_msgs/msg/Float64MultiArray, fields: {target: "data[0]"}}
