"""Reasons to doubt a calibration."""

import numpy as np

from ...model.model import Model
from ..precision import PLAUSIBLE_GAINS
from .ambiguity_set import AmbiguitySet
from .fit import Fit

_FEW_WINDOWS = 20


def warnings_on(model: Model, fit: Fit, proposal: AmbiguitySet) -> list[str]:
    spec, cautions = model.spec, _implausible_gains(model, fit)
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


def _implausible_gains(model: Model, fit: Fit) -> list[str]:
    columns, cautions = [model.spec.perturbations.index(name) for name in fit.names], {}
    for name, ratios in model.derived.gains():
        gains = 1 + fit.estimates @ np.array(ratios)[columns]
        if gains.min() < PLAUSIBLE_GAINS[0] or gains.max() > PLAUSIBLE_GAINS[1]:
            cautions[name] = (
                f"The perturbations make {name} act {gains.min():.3g} to {gains.max():.3g} times as strongly as the "
                "model says. Check the log's units, signs and frames before you use these samples."
            )
    return list(cautions.values())
