# A base that is driven by hand, and steers past what is in the way. teleop_twist_keyboard publishes on cmd_vel.
format: 1

base:
  drive: differential
  footprint: [[0.254, 0.215], [0.254, -0.215], [-0.254, -0.215], [-0.254, 0.215]]
  speed: {min: -0.3, max: 0.8, braking: 1.5}
  turn: {max: 1.5, braking: 3.0}
  odometry: odom
  assist: true

ros:
  scans:
    - {topic: scan, mount: {x: 0, y: 0, yaw: 0}}
  nominal: {topic: cmd_vel, type: geometry_msgs/msg/Twist, timeout: 0.7}  # a held key repeats only after a while
  command: {topic: cmd_vel_filtered, type: geometry_msgs/msg/Twist, delay: 0.1}

simulation:  # the stick is held forward, at a crate
  map: room.yaml
  lidar: {beams: 720, rate: 10, noise: 0.01}
  initial: {x: 0.7, y: 1.45, theta: 0.2}
  nominal: {v: 0.8}
  people:
    - {x: 7.6, y: 3.5 - 0.9*(t - 9)}
  truth: {speed_error: 0.05, turn_error: -0.08}
  duration: 13
