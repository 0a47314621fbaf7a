# The robot of benchmarks/working_day.py.
format: 1
base:
  drive: differential
  footprint: [[0.3, 0.25], [0.3, -0.25], [-0.3, -0.25], [-0.3, 0.25]]
  speed: {min: -0.4, max: 1.2, braking: 1.0}
  turn: {max: 1.5, braking: 2.0}
  odometry: odom
  profiles:
    cart: {footprint: [[0.55, 0.42], [0.55, -0.42], [-0.55, -0.42], [-0.55, 0.42]], speed: {max: 0.6, braking: 0.6}}
    dock: {speed: {max: 0.15}, ignore: [{x: [0.3, 0.6], y: [-0.3, 0.3]}], expires: 30}
zones:
  - {name: ward, polygon: [[2, -2], [3, -2], [3, 3], [2, 3]], frame: odom, max_speed: 0.3}
  - {name: racks, polygon: [[4.8, -2], [5.4, -2], [5.4, 0.1], [4.8, 0.1]], frame: odom, keep_out: true}
ros:
  scans: [{topic: scan}]
  ranges:
    - {topic: cliff_left, mount: {x: 0.3, y: 0.2, z: 0.05, pitch: 1.57}, floor_within: 0.12}
    - {topic: cliff_right, mount: {x: 0.3, y: -0.2, z: 0.05, pitch: 1.57}, floor_within: 0.12}
  nominal: {topic: cmd_vel_smoothed, type: geometry_msgs/msg/Twist}
  command: {topic: cmd_vel, type: geometry_msgs/msg/TwistStamped, delay: 0.1}
