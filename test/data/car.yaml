# A car that takes a speed and a steering angle. Twist stands in for AckermannDrive, which has no wheel.
format: 1
base:
  drive: car
  footprint: [[0.254, 0.215], [0.254, -0.215], [-0.254, -0.215], [-0.254, 0.215]]
  speed: {max: 1.2, braking: 1}
  wheelbase: 0.33
  steering: {max: 0.4}
  odometry: odom
ros:
  scans: [{topic: scan}]
  nominal: {topic: wanted, type: geometry_msgs/msg/Twist, fields: &angled {v: linear.x, steering: angular.z}}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist, fields: *angled}
simulation: {map: room.yaml, initial: {x: 1, y: 3.5}, nominal: {v: 1, w: 0.2}}
