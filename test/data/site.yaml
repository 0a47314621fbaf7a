format: 1
base:
  drive: differential
  footprint: [[0.254, 0.215], [0.254, -0.215], [-0.254, -0.215], [-0.254, 0.215]]
  speed: {min: -0.3, max: 1.2, braking: 1.0}
  turn: {max: 1.5, braking: 2.0}
  odometry: odom
  footprint_topic: footprint
  fields: [{name: near, radius: 0.4, stop: true}]
  profiles:
    slow: {speed: {max: 0.5}}
    brief: {speed: {max: 0.2}, expires: 3}
zones:
  - {name: site, topic: mask, max_speed: 0.3}
  - {name: holes, topic: holes, type: geometry_msgs/msg/PolygonInstanceStamped, timeout: 2, keep_out: true}
ros:
  scans: [{topic: scan}]
  nominal: {topic: cmd_vel_smoothed, type: geometry_msgs/msg/Twist}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist}
