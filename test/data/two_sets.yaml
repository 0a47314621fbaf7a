# A robot that slides in any direction, among walls that a lidar sees and people that a tracker reports in the world's frame.
format: 1
inputs:
  vx: {min: -1.5, max: 1.5, fallback: 0}
  vy: {min: -1.5, max: 1.5, fallback: 0}
perturbations: [pace_x, pace_y]
points:
  returns: [px, py]
  people: [ox, oy, ovx, ovy, size]
dynamics:
  x: vx
  y: vy
  theta: 0
  px: -vx
  py: -vy
  ox: ovx + pace_x
  oy: ovy + pace_y
  ovx: 0
  ovy: 0
  size: 0
barriers:
  walls: {h: "hypot(px, py) - 0.3", rate: 2}
  people: {h: "hypot(ox - x, oy - y) - size - 0.3", rate: 2}
uncertainty: {formulation: drccp_unbounded, radius: 0.01, risk: 0.25, samples: [[0.1, 0], [-0.1, 0], [0, 0.1], [0, -0.1]]}
ros:
  rate: 20
  state: [{topic: odom, type: nav_msgs/msg/Odometry, fields: {x: pose.pose.position.x, y: pose.pose.position.y}}]
  scans: [{topic: scan}]
  objects:
    - topic: tracks
      type: visualization_msgs/msg/MarkerArray
      list: markers
      fields: {ox: pose.position.x, oy: pose.position.y, ovx: "points[0].x", ovy: "points[0].y", size: scale.x}
  nominal: {topic: wanted, type: geometry_msgs/msg/Twist, fields: {vx: linear.x, vy: linear.y}}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist, fields: {vx: linear.x, vy: linear.y}}
simulation:
  map: room.yaml
  initial: {x: 1.5, y: 3}
  nominal: {vx: -0.3}
  people: [{x: 4 - t, y: 3.3}]
  duration: 5
