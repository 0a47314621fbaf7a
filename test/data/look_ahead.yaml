# A lidar robot under the nearest command, whose barrier looks ahead of its axle.
format: 1

parameters: {body_radius: 0.25, margin: 0.1, lookahead: 0.08}
definitions:
  speed: v*(1 + speed_error)
  turn: w*(1 + turn_error) + v*veer

inputs:
  v: {min: -0.3, max: 0.8, fallback: 0}
  w: {min: -1.5, max: 1.5, weight: 0.1, fallback: 0}
perturbations: [speed_error, turn_error, veer]
points: [px, py]
dynamics:
  x: speed*cos(theta)
  y: speed*sin(theta)
  theta: turn
  px: -speed + turn*py
  py: -turn*px

barriers:
  clearance:
    h: hypot(px - lookahead, py) - body_radius - lookahead - margin
    alpha: 0.7*max(h, 0)  # inside the margin: come no closer, but never move unasked

uncertainty:
  formulation: drccp_unbounded
  radius: 0.01
  risk: 0.1
  samples:  # illustrative; calibrate your own
    - [-0.08, -0.15, 0.02]
    - [-0.05, -0.22, -0.03]
    - [0.04, -0.10, 0.00]
    - [-0.12, -0.05, 0.05]
    - [0.01, 0.06, -0.01]

ros:
  rate: 20
  state:  # no constraint reads the pose: only simulation and calibration use this source
    - topic: odom
      type: nav_msgs/msg/Odometry
      fields: {x: pose.pose.position.x, y: pose.pose.position.y, theta: yaw(pose.pose.orientation)}
  scans:
    # The barrier would take a return nearer than the look-ahead point to be behind the robot.
    - {topic: scan, timeout: 0.5, mount: {x: 0, y: 0, yaw: 0}, covered_within: lookahead + 0.01}
  nominal:
    topic: cmd_vel_smoothed
    type: geometry_msgs/msg/Twist
    timeout: 0.5
    fields: {v: linear.x, w: angular.z}
  command:
    topic: cmd_vel
    type: geometry_msgs/msg/Twist
    release_after: 1.0
    fields: {v: linear.x, w: angular.z}

simulation:  # a driver who holds full speed and weaves, blind to what is ahead
  map: room.yaml
  lidar: {beams: 360, rate: 5, noise: 0.01, dropout: 0.02}
  initial: {x: 1, y: 3, theta: 0}
  nominal: {v: 0.8, w: 0.25*sin(0.5*t)}
  truth: {speed_error: 0.05, turn_error: -0.15, veer: 0.02}
  duration: 30
