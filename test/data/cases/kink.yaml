# At the kink the slope is 0.
format: 1
inputs: {u: {min: -1.5, max: 1.5, fallback: 0}}
dynamics: {x: u}
barriers: {lane: {h: 0.05 - abs(x), rate: 1}}
ros:
  rate: 20
  state: [{topic: s, type: std_msgs/msg/Float64, fields: {x: data}}]
  nominal: {topic: n, type: std_msgs/msg/Float64, fields: {u: data}}
  command: {topic: c, type: std_msgs/msg/Float64, fields: {u: data}}
simulation: {nominal: {u: 1.5}, duration: 2}
