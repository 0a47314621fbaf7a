# Choosing a radius on evidence: how safe, and how timid, is each one when the true weights have drifted?
format: 1
filter: acc.yaml
formulations: [drccp_unbounded, drccp_bounded, gaussian, deterministic]
runs: 50
draws: 3
cases:
  drifted:
    radius: [0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2]
    samples: {distribution: normal, mean: -0.3, std: 0.2}
    truth: {distribution: normal, mean: -1, std: 1/3}
