format: 1
base:
  drive: differential
  radius: 0.3
  speed: {min: -0.3, max: 1.2, braking: 1.0}
  turn: {max: 1.5, braking: 2.0}
  odometry: odom
  footprint_topic: local_costmap/published_footprint
  fields:
    - {name: near, radius: 0.4, stop: true, min_points: 4, sources: [scan, holes], hold: 0.5}
    - {name: wide, polygon: [[1, 1], [1, -1], [-1, 0]], slowdown: 0.5, max_speed: 0.4, max_turn: 0.5}
    - {name: ahead, stop: true, shapes: [{radius: 0.5, speed: [0, 1], turn: [-1, 1], direction: [-1, 1]}]}
  profiles:
    cart: {footprint: [[0.55, 0.42], [0.55, -0.42], [-0.55, -0.42], [-0.55, 0.42]], speed: {max: 0.6, braking: 0.6}}
    dock: {speed: {max: 0.15}, ignore: [{x: [0.3, 0.6], y: [-0.3, 0.3]}], expires: 30, fields: []}
    shy: {radius: 0.35, margin: 0.1, turn: {max: 1, acceleration: 1, lag: 0.3}, creep: 0, people: {risk: 0.05}}
zones:
  - {name: stairs, polygon: [[4, -1], [4, 1], [6, 1], [6, -1]], frame: map, keep_out: true}
  - {name: ward, polygon: [[0, 2], [0, 9], [5, 9], [5, 2]], frame: odom, max_speed: 0.3}
  - {name: racks, map: room.yaml, keep_out: true}
  - {name: site, topic: speed_filter_mask, info: costmap_filter_info}
  - {name: holes, topic: holes, type: geometry_msgs/msg/PolygonInstanceStamped, timeout: 2, keep_out: true}
ros:
  scans: [{topic: scan, latency: 0.2, range_min: 0.1, mask: [{polygon: [[0, 0], [-0.2, 0.1], [-0.2, -0.1]]}]}]
  ranges: [{topic: cliff_left, mount: {x: 0.3, y: 0.2, z: 0.05, pitch: 1.57}, floor_within: 0.12}]
  nominal: {topic: cmd_vel_smoothed, type: geometry_msgs/msg/Twist}
  command: {topic: cmd_vel, type: geometry_msgs/msg/Twist, delay: 0.1}
