"""Reasons to doubt a calibration."""

import numpy as np

from ...model.dynamics import Dynamics
from .ambiguity_set import AmbiguitySet
from .fit import Fit

_FEW_WINDOWS = 20
PLAUSIBLE_GAINS = (0.2, 3.0)


def warnings_on(dynamics: Dynamics, fit: Fit, proposal: AmbiguitySet) -> list[str]:
    spec, cautions = dynamics.spec, _implausible_gains(dynamics, fit)
    missing = [name for name in spec.perturbations if name not in fit.names]
    if missing:
        cautions.append(
            f"The samples have no column for {', '.join(missing)}, so {spec.path} cannot use them as it is. Record a "
            "log that determines them, or take them out of the model."
        )
    elif spec.uncertainty.support and len(spec.uncertainty.support.outside(proposal.samples)):
        cautions.append(f"Some samples lie outside the support in {spec.path}: replace it with the one above.")
    spreads = zip(fit.names, fit.estimates.std(axis=0), fit.noise, strict=True)
    if noisy := [name for name, spread, noise in spreads if 2 * noise**2 > spread**2]:
        cautions.append(
            f"The spread of {', '.join(noisy)} is mostly measurement noise, which makes the filter more cautious than "
            "it need be. A smaller --precision joins more windows."
        )
    if proposal.radius is None:
        cautions.append("There are too few windows to hold any out, so no radius is proposed.")
    elif proposal.held_out < _FEW_WINDOWS:
        cautions.append(f"The radius rests on only {proposal.held_out} held-out windows. Record more.")
    return cautions


def gains_of(dynamics: Dynamics) -> list[tuple[str, np.ndarray]]:
    """Where parameters scale an input's effect by constants: the input, and r such that its gain is 1 + r·ξ."""
    gains = {}
    for terms in dynamics.terms.values():
        for name, row in zip(dynamics.spec.inputs, terms[1:], strict=True):
            ratios = tuple(term / row[0] for term in row[1:]) if row[0] != 0 else ()
            if any(ratio != 0 for ratio in ratios) and all(ratio.is_number for ratio in ratios):
                gains[name, ratios] = name, np.array(ratios, dtype=np.float64)
    return list(gains.values())


def _implausible_gains(dynamics: Dynamics, fit: Fit) -> list[str]:
    columns, cautions = [dynamics.spec.perturbations.index(name) for name in fit.names], {}
    for name, ratios in gains_of(dynamics):
        gains = 1 + fit.estimates @ ratios[columns]
        if gains.min() < PLAUSIBLE_GAINS[0] or gains.max() > PLAUSIBLE_GAINS[1]:
            cautions[name] = (
                f"The perturbations make {name} act {gains.min():.3g} to {gains.max():.3g} times as strongly as the "
                "model says. Check the log's units, signs and frames before you use these samples."
            )
    return list(cautions.values())
