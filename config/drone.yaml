# A drone in a rectangular geofence under wind. It is commanded by horizontal accelerations: relative degree 2.
format: 1

parameters: {half_length: 10, half_width: 6, drag: 0.3, top_speed: 4}

inputs:  # without a state, level flight is the least bad; the autopilot's own failsafe must take over
  ax: {min: -6, max: 6, fallback: 0}
  ay: {min: -6, max: 6, fallback: 0}
perturbations: [wind_x, wind_y, thrust_error]  # the wind as an acceleration, in m/s²
dynamics:
  x: vx
  y: vy
  vx: ax*(1 + thrust_error) - drag*vx + wind_x
  vy: ay*(1 + thrust_error) - drag*vy + wind_y

barriers:
  east: {h: half_length - x, rate: [0.8, 2]}
  west: {h: half_length + x, rate: [0.8, 2]}
  north: {h: half_width - y, rate: [0.8, 2]}
  south: {h: half_width + y, rate: [0.8, 2]}
  speed: {h: top_speed^2 - vx^2 - vy^2, rate: 2}  # any faster, and it could not brake in time

uncertainty:
  formulation: drccp_bounded
  radius: 0.05
  risk: 0.2
  samples:  # illustrative; calibrate your own
    - [0.9, 0.3, -0.05]
    - [1.2, -0.2, 0.02]
    - [0.4, 0.7, -0.10]
    - [-0.3, 0.5, 0.04]
    - [0.7, -0.6, -0.08]
  support: {lower: [-1.5, -1.5, -0.2], upper: [1.5, 1.5, 0.2]}

ros:
  rate: 50
  state:  # both in the frame of the fence; an Odometry's twist is in the body's frame, and would not do
    - {topic: pose, type: geometry_msgs/msg/PoseStamped, timeout: 0.2, fields: {x: pose.position.x, y: pose.position.y}}
    - {topic: velocity, type: geometry_msgs/msg/TwistStamped, timeout: 0.2, fields: {vx: twist.linear.x, vy: twist.linear.y}}
  nominal: {topic: accel_nominal, type: geometry_msgs/msg/Accel, timeout: 0.3, fields: {ax: linear.x, ay: linear.y}}
  command: {topic: accel, type: geometry_msgs/msg/AccelStamped, fields: {ax: accel.linear.x, ay: accel.linear.y}}

simulation:  # a pilot who follows a circle larger than the fence
  nominal: {ax: 13*cos(0.25*t) - x - 1.5*vx, ay: 13*sin(0.25*t) - y - 1.5*vy}
  truth: {wind_x: 1.2, wind_y: 0.6, thrust_error: -0.08}
  duration: 30
