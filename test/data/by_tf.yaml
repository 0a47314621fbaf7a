# A base whose lidar is placed by tf. The simulated one spins.
format: 1
base:
  drive: differential
  radius: 0.22
  speed: {min: -0.3, max: 0.8, braking: 1.5}
  turn: {max: 1.5, braking: 3}
ros:
  frame: base_link
  scans: [{topic: scan}]
  nominal: {topic: wanted, type: geometry_msgs/msg/TwistStamped}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist}
simulation:
  map: room.yaml
  mounts: {scan: {x: 0.1, spin: 1}}
  initial: {x: 1.5, y: 3, theta: pi}
  nominal: {v: 0.8}
