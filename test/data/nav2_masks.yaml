format: 1
base:
  drive: differential
  footprint: [[0.254, 0.215], [0.254, -0.215], [-0.254, -0.215], [-0.254, 0.215]]
  speed: {min: -0.3, max: 1.2, braking: 1.0}
  turn: {max: 1.5, braking: 2.0}
  odometry: odom
zones: [{name: site, topic: speed_filter_mask, info: costmap_filter_info}]
ros:
  scans: [{topic: scan}]
  nominal: {topic: cmd_vel_smoothed, type: geometry_msgs/msg/Twist}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist}
