"""The first pass over a filter file: what each name stands for."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from . import size_limits
from .errors import Key, quote
from .expr.expression import Expression, number, variable
from .files.yaml_document import Document
from .values import CONSTANTS, Name, to_expression, to_number, validate

_Entries = Annotated[dict[Name, Any], BeforeValidator(lambda value: {} if value is None else value)]
_Names = Annotated[tuple[Name, ...], BeforeValidator(lambda value: () if value is None else value)]


class Declarations(BaseModel):
    """The sections that declare names. The second pass reports any that are missing."""

    parameters: _Entries = Field(default={}, max_length=size_limits.NAMED_VALUES)
    tunable: _Entries = Field(default={}, max_length=size_limits.STATES)
    definitions: _Entries = Field(default={}, max_length=size_limits.NAMED_VALUES)
    inputs: _Entries = Field(default={}, max_length=size_limits.INPUTS)
    perturbations: _Names = Field(default=(), max_length=size_limits.PERTURBATIONS)
    dynamics: _Entries = Field(default={}, max_length=size_limits.STATES)


def read_scope(document: Document) -> tuple[Declarations, dict[str, Expression]]:
    declared = validate(Declarations, document)
    _refuse_clashes(document, declared)
    scope = dict(CONSTANTS)
    variables = (*declared.dynamics, *declared.inputs, *declared.perturbations, *declared.tunable)
    scope |= {name: variable(name) for name in variables}
    if "pi" in (*declared.parameters, *declared.definitions):
        del scope["pi"]  # it must not mean one thing above its definition and another below
    key: Key = ()
    try:
        for name, value in declared.parameters.items():
            key = ("parameters", name)
            scope[name] = number(to_number(value, scope))
        for name, value in declared.definitions.items():
            key = ("definitions", name)
            scope[name] = to_expression(value, scope)
    except ValueError as error:
        raise document.error(key, str(error)) from None
    return declared, scope


def _refuse_clashes(document: Document, declared: Declarations) -> None:
    def is_from_base(section: str, name: str) -> bool:
        return not document.data.keys().isdisjoint({"base", "arm"}) and (section, name) not in document.lines

    sections: dict[str, str] = {}
    for section in Declarations.model_fields:
        for name in getattr(declared, section):
            if name in sections:
                written, other = (section, sections[name])[:: -1 if is_from_base(section, name) else 1]
                origin = (
                    f"that `{'base' if 'base' in document.data else 'arm'}` gives"
                    if is_from_base(other, name)
                    else f"in {other}"
                )
                raise document.error((written, name), f"{quote(name)} is already a name {origin}")
            sections[name] = section
