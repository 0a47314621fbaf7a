"""The `uncertainty` section."""

from typing import Annotated, Literal, get_args

from pydantic import GetPydanticSchema, PlainValidator, ValidationInfo, WithJsonSchema, model_validator
from pydantic_core import core_schema

from ..values import BadKey, NonNegative, Probability, Section, choice, scope_of, to_choice
from .samples import Samples, read_samples
from .support import Polytope, Support

Formulation = Literal["drccp_unbounded", "drccp_bounded", "robust", "gaussian", "deterministic"]
Metric = Literal["l2", "l1"]
FORMULATIONS: tuple[str, ...] = get_args(Formulation)
METRICS: tuple[str, ...] = get_args(Metric)
NEEDS = {
    "drccp_unbounded": ("samples", "radius", "risk"),
    "drccp_bounded": ("samples", "radius", "risk", "support"),
    "robust": ("support",),
    "gaussian": ("samples", "risk"),
    "deterministic": (),
}


def split_program(text: object) -> tuple[str, str | None]:
    """`drccp_bounded:l1` gives the formulation and the metric; the metric may be left out. Raises ValueError."""
    formulation, colon, metric = str(text).partition(":")
    return to_choice(formulation, FORMULATIONS), to_choice(metric, METRICS) if colon else None


def _perturbations(info: ValidationInfo) -> tuple[str, ...]:
    names = (info.context or {}).get("perturbations")
    if not names:
        raise ValueError("the file names no perturbations")
    return tuple(names)


def _samples(value: object, info: ValidationInfo) -> Samples:
    if isinstance(value, Samples):
        return value
    return read_samples(value, _perturbations(info), (info.context or {})["folder"], scope_of(info))


def _support(value: object, validate: core_schema.ValidatorFunctionWrapHandler, info: ValidationInfo) -> Polytope:
    return value if isinstance(value, Polytope) else validate(value).as_polytope(_perturbations(info))


SampleRows = Annotated[Samples, PlainValidator(_samples), WithJsonSchema({"type": ["array", "string"]})]
SupportSet = Annotated[
    Polytope,
    GetPydanticSchema(lambda _, handler: core_schema.with_info_wrap_validator_function(_support, handler(Support))),
]


class Uncertainty(Section):
    """What is known of the perturbations, and how the filter allows for them."""

    formulation: Annotated[Formulation, choice(*FORMULATIONS)]
    metric: Annotated[Metric, choice(*METRICS)] = "l2"
    radius: NonNegative | None = None
    risk: Probability | None = None
    samples: SampleRows | None = None
    support: SupportSet | None = None
    adapt: bool = False

    @model_validator(mode="after")
    def _samples_fit(self) -> "Uncertainty":
        if self.samples is None:
            return self
        if self.formulation == "gaussian" and len(self.samples.values) < 2:
            raise BadKey(("samples",), "gaussian needs two samples or more to estimate a covariance")
        if self.support is not None and len(outside := self.support.outside(self.samples.values)):
            row = int(outside[0])
            source = f" of {self.samples.path}" if self.samples.path else ""
            cause = f"row {row + 1}{source}, {self.samples.values[row].tolist()}, lies outside the support"
            raise BadKey(("samples",) if source else ("samples", row), cause)
        return self
