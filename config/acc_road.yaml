# Cruise control behind a real leader, whose acceleration is the unknown. SI units; u is an acceleration.
format: 1

parameters: {braking: 6, standstill_gap: 3, time_gap: 1.2, set_speed: 33}

inputs:
  u: {min: -braking, max: 2, fallback: -3}
perturbations: [lead_acceleration]
dynamics:
  v: u
  v_lead: lead_acceleration
  z: v_lead - v

barriers:
  headway:  # only a closing speed needs room to brake, so a faster leader costs nothing
    h: z - standstill_gap - time_gap*v - max(v - v_lead, 0)^2/(2*braking)
    rate: 1

uncertainty:
  formulation: drccp_unbounded
  samples: acc_road_samples.yaml
  radius: 0.0742  # as calibrated on calm driving: the leader may brake at 1.39 m/s²
  risk: 0.1
  adapt: true  # and at more, while it is seen to

ros:
  rate: 50
  state:
    - topic: state
      type: std_msgs/msg/Float64MultiArray
      timeout: 0.3
      fields: {v: "data[0]", v_lead: "data[1]", z: "data[2]"}
  nominal: {topic: nominal_command, type: std_msgs/msg/Float64, timeout: 0.5, fields: {u: data}}
  command: {topic: command, type: std_msgs/msg/Float64, fields: {u: data}}

# The leader brakes from 25 m/s to 5 m/s. To follow a recording: --drive v_lead=LOG:COLUMN --initial v=11,z=30
simulation:
  initial: {v: 25, v_lead: 25, z: 35}
  nominal: {u: "min(0.5*(set_speed - v), 2)"}
  truth: {lead_acceleration: -4}
  duration: 5
