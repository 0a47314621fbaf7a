# A lag far shorter than the period, behind a delay.
format: 1
inputs: {u: {min: -1, max: 1, fallback: 0}}
dynamics: {x: v, v: (u - v)/0.015}
barriers: {wall: {h: 3 - x, rate: [1, 3]}}
ros:
  rate: 20
  state: [{topic: s, type: std_msgs/msg/Float64MultiArray, fields: {x: "data[0]", v: "data[1]"}}]
  nominal: {topic: n, type: std_msgs/msg/Float64, fields: {u: data}}
  command: {topic: c, type: std_msgs/msg/Float64, delay: 0.2, fields: {u: data}}
simulation: {nominal: {u: 1}, duration: 20}
