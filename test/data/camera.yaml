# A base with a depth camera and a sonar.
format: 1
base:
  drive: differential
  radius: 0.22
  speed: {min: -0.3, max: 0.8, braking: 1.5}
  turn: {max: 1.5, braking: 3}
  odometry: odom
ros:
  memory: {creep: 0.3}
  clouds: [{topic: points, height: [0.05, 0.9], mount: {x: 0.1, z: 0.5, pitch: 0.3, optical: true}}]
  ranges: [{topic: sonar, mount: {x: -0.2, yaw: pi}}]
  nominal: {topic: wanted, type: geometry_msgs/msg/Twist}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist}
simulation:
  map: room.yaml
  camera: {range_min: 0.6, columns: 100, rows: 24, field_of_view: 1.2}
  initial: {x: 1.5, y: 3, theta: pi}
  nominal: {v: 0.8}
