# A holonomic (mecanum or omni) base with a lidar at two opposite corners. Twist in, TwistStamped out.
format: 1

parameters: {body_radius: 0.35, margin: 0.1}
definitions:
  forward: vx*(1 + forward_error)
  sideways: vy*(1 + sideways_error)
  turn: w*(1 + turn_error)

inputs:
  vx: {min: -0.6, max: 0.6, fallback: 0}
  vy: {min: -0.6, max: 0.6, fallback: 0}
  w: {min: -1.5, max: 1.5, weight: 0.1, fallback: 0}
perturbations: [forward_error, sideways_error, turn_error]
points: [px, py]
dynamics:
  x: forward*cos(theta) - sideways*sin(theta)
  y: forward*sin(theta) + sideways*cos(theta)
  theta: turn
  px: -forward + turn*py
  py: -sideways - turn*px

barriers:
  clearance:
    h: hypot(px, py) - body_radius - margin
    alpha: max(h, 0)  # inside the margin: come no closer, but never move unasked

uncertainty:
  formulation: drccp_unbounded
  radius: 0.02
  risk: 0.2
  samples:  # illustrative; calibrate your own
    - [-0.03, -0.18, -0.10]
    - [0.02, -0.09, -0.04]
    - [-0.06, -0.24, -0.12]
    - [0.00, -0.12, 0.03]
    - [0.04, -0.05, -0.07]

ros:
  rate: 20
  state:  # no constraint reads the pose: only simulation and calibration use this source
    - topic: odom
      type: nav_msgs/msg/Odometry
      fields: {x: pose.pose.position.x, y: pose.pose.position.y, theta: yaw(pose.pose.orientation)}
  scans:
    - {topic: scan_front, timeout: 0.3, mount: {x: 0.24, y: 0.24, yaw: pi/4}, mask: [{radius: body_radius}]}
    - topic: scan_rear
      timeout: 0.3
      mount: {x: -0.24, y: -0.24, yaw: -3*pi/4, upside_down: true}
      mask: [{radius: body_radius}]
  nominal:
    topic: cmd_vel_smoothed
    type: geometry_msgs/msg/Twist
    timeout: 0.5
    fields: {vx: linear.x, vy: linear.y, w: angular.z}
  command:
    topic: cmd_vel
    type: geometry_msgs/msg/TwistStamped
    release_after: 1.0
    delay: 0.1
    fields: {vx: twist.linear.x, vy: twist.linear.y, w: twist.angular.z}

simulation:  # a driver who spirals outwards
  map: room.yaml
  lidar: {beams: 540, rate: 10, field_of_view: 3*pi/2, noise: 0.01, dropout: 0.02}
  initial: {x: 2, y: 3, theta: 0}
  nominal: {vx: 0.6, vy: 0.3, w: 1/(2 + t)}
  truth: {forward_error: 0.05, sideways_error: -0.2, turn_error: -0.1}
  duration: 30
