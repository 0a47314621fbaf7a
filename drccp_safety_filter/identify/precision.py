"""How well a parameter must be known, and which gains can be believed."""

from ..spec.filter_file import FilterSpec

PLAUSIBLE_GAINS = (0.2, 3.0)
_DEFAULT_PRECISION, _SHARE_OF_SUPPORT = 0.1, 0.05


def precision_of(spec: FilterSpec, name: str) -> float:
    """The standard error up to which an estimate counts as determined."""
    support, index = spec.uncertainty.support, spec.perturbations.index(name)
    width = support.upper[index] - support.lower[index] if support else 0.0
    return _SHARE_OF_SUPPORT * width or _DEFAULT_PRECISION
