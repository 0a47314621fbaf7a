# The study of Long, Yi, Cortés and Atanasov on the cruise-control vehicle, with the two l1 programs added.
# One draw of the ten samples, as in the paper; `--draws 10` shows how much depends on that draw.
format: 1
filter: acc.yaml
formulations: [drccp_unbounded, drccp_bounded, robust, gaussian, deterministic, "drccp_unbounded:l1", "drccp_bounded:l1"]
runs: 50
draws: 1
sample_count: 10
seed: 0
duration: 15
settled_after: 5

cases:
  "1: Gaussian": &gaussian
    radius: 0.3
    risk: 0.1
    support: {lower: [-2, -2, -2], upper: [2, 2, 2]}
    samples: {distribution: normal, mean: -1, std: 1/3}
    truth: {distribution: normal, mean: -1, std: 1/3}
  "2: confident": {<<: *gaussian, radius: 0.001}
  "3: out of sample":
    <<: *gaussian
    samples: {distribution: normal, mean: 0, std: 0.2}
    truth: {distribution: beta, a: 0.1, b: 2, low: -1, high: 0}
  "4: baseline": &shifted
    <<: *gaussian
    samples: {distribution: beta, a: 3, b: 0.1, low: -2, high: 2}
  "5: larger radius": {<<: *shifted, radius: 0.5, plot: true}
  "6: lower risk": {<<: *shifted, risk: 0.05}
  "7: both": {<<: *shifted, radius: 0.5, risk: 0.05}
  "8: out of support":
    <<: *gaussian
    support: {lower: [-0.5, -0.5, -0.5], upper: [0.5, 0.5, 0.5]}
    samples: {distribution: beta, a: 2, b: 0.1, low: -0.5, high: 0.5}
    plot: true
