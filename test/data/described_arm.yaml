# An arm whose URDF is the node's parameter, under position control.
format: 1
arm:
  joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, hand_roll]
  control: position
  speed: {max: 1.0, braking: 4.0}
  profiles: {slow: {speed: {max: 0.2}}}
ros:
  rate: 50
  state: [{timeout: 0.5}]
  nominal: {topic: wanted, type: sensor_msgs/msg/JointState}
  command: {topic: targets, type: sensor_msgs/msg/JointState}
