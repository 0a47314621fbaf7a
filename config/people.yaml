# A base among people, whom it finds with its lidar alone. The simulated ones take no notice of it.
format: 1

base:
  drive: differential
  radius: 0.3
  speed: {min: -0.3, max: 1.2, braking: 1.0}
  turn: {max: 1.5, braking: 2.0}
  odometry: odom

people: true  # as for any base; drccp calibrate --people learns how they walk at your site

ros:
  scans: [{topic: scan, blind_below: 0}]  # in an open field, the last return may walk away
  nominal: {topic: cmd_vel_smoothed, type: geometry_msgs/msg/Twist}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist, delay: 0.2, release_after: 1.0}

simulation:
  lidar: {beams: 720, noise: 0.01}
  nominal: {v: 1.2}
  people:
    - {x: 3.2, y: 1.3*(t - 3.4)}
    - {x: 5.6 + 0.1*sin(t), y: -1.1*(t - 6.6)}
    - {x: 6.2 + 0.1*sin(t), y: -1.1*(t - 6.7)}
    - {x: 12 - 1.2*t, y: 1.5}
  duration: 11
