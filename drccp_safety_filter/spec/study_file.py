"""The study file: a Monte Carlo experiment on a filter file."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from . import size_limits
from .files.yaml_document import read_document
from .sections.support import Support
from .sections.uncertainty import split_program
from .values import (
    ONE_OR_MORE,
    BadKey,
    File,
    Label,
    NonNegative,
    Number,
    Positive,
    Probability,
    RelativePath,
    Section,
    choice,
    validate,
)

_PARAMETERS = {"normal": {"mean", "std"}, "uniform": {"low", "high"}, "beta": {"a", "b", "low", "high"}}


class Distribution(Section):
    """`normal` has mean and std; `uniform` has low and high; `beta` has a and b, stretched from low to high."""

    distribution: Annotated[str, choice(*_PARAMETERS)]
    mean: Number = 0.0
    std: NonNegative = 0.0
    low: Number = 0.0
    high: Number = 0.0
    a: Positive = 1.0
    b: Positive = 1.0

    @model_validator(mode="after")
    def _has_its_parameters(self) -> "Distribution":
        wanted = _PARAMETERS[self.distribution]
        if self.model_fields_set - {"distribution"} != wanted:
            raise ValueError(f"a {self.distribution} distribution takes exactly {', '.join(sorted(wanted))}")
        if self.low > self.high:
            raise BadKey(("low",), "is above high")
        return self

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.distribution == "normal":
            return rng.normal(self.mean, self.std, count)
        return self.low + (self.high - self.low) * rng.beta(self.a, self.b, count)


_Distributions = Annotated[tuple[Distribution, ...], Field(min_length=1), ONE_OR_MORE]


class Case(Section):
    """What is left out is as in the filter file. A distribution serves every perturbation, or a list has one each."""

    truth: _Distributions
    samples: _Distributions | None = None
    radius: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1000), ONE_OR_MORE] | None = None
    risk: Probability | None = None
    support: Support | None = None
    plot: bool = False


class StudySpec(File):
    format: Annotated[str, choice("1")]
    filter: RelativePath
    formulations: tuple[Annotated[Any, PlainValidator(split_program), WithJsonSchema({"type": "string"})], ...] = Field(
        min_length=1
    )
    cases: dict[Label, Case] = Field(min_length=1, max_length=1000)
    runs: int = Field(default=50, ge=1, le=100_000)
    draws: int = Field(default=1, ge=1, le=1000)
    sample_count: int = Field(default=10, ge=1, le=size_limits.SAMPLES)
    seed: int = Field(default=0, ge=0)
    duration: Positive | None = None
    settled_after: NonNegative | None = None
    tolerance: NonNegative = 0.0
    adapt: bool | None = None


def load_study(path: Path) -> StudySpec:
    document = read_document(path)
    if isinstance(document.data, dict) and "dynamics" in document.data:
        raise document.error((), "this is not a study, but a filter file; a study names it under 'filter'")
    study = validate(StudySpec, document)
    if len(set(study.formulations)) < len(study.formulations):
        raise document.error(("formulations",), "one is listed twice")
    return study
