# A mobile base by its footprint and limits alone, between Nav2's velocity smoother and the motors. SI units.
format: 1

base:
  drive: differential  # or omnidirectional, or car
  footprint: [[0.254, 0.215], [0.254, -0.215], [-0.254, -0.215], [-0.254, 0.215]]  # or radius: 0.22
  margin: 0.04
  speed: {min: -0.3, max: 1.5, braking: 1.0}  # braking is the least that the robot achieves, fully loaded
  turn: {max: 1.5, braking: 2.0}
  odometry: odom  # optional; without it, the speeds are inferred from the commands sent

ros:  # to place the lidar by tf, add `frame: base_link` and leave out the mount
  scans:
    - {topic: scan, mount: {x: 0, y: 0, yaw: 0}}
  nominal: {topic: cmd_vel_smoothed, type: geometry_msgs/msg/Twist}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist, delay: 0.1, release_after: 1.0}

simulation:  # a driver who weaves at full speed, blind to what is ahead, and backs away every seven seconds
  map: room.yaml
  lidar: {beams: 720, rate: 10, noise: 0.01}
  initial: {x: 1, y: 3, theta: 0}
  nominal:
    v: max(-0.3, min(1.5, 20*sin(0.9*t - 0.15) + 5))
    w: 0.9*sin(0.5*t)
  truth: {speed_error: 0.08, turn_error: -0.08}
  actuators: {v: {lag: 0.1}, w: {braking: 4}}
  duration: 30
