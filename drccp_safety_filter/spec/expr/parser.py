"""Text to expression.

Names and numbers are replaced by placeholders before Python's parser sees the text. So any identifier can
be a name, and the parser meets only arithmetic. Nothing is evaluated or compiled.
"""

import ast
import re
from collections.abc import Mapping

from ...geometry.polygon import simple_polygon
from .. import size_limits
from ..errors import quote, suggest
from .expression import BODY, FUNCTIONS, Expression, apply, number, variable

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<atom>{NUMBER}|{NAME})|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)")
_BINARY = {ast.Add: "+", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


def parse(text: str, scope: Mapping[str, Expression]) -> Expression:
    """The expression, with each name replaced by its entry in the scope. Raises ValueError."""
    if len(text) > size_limits.EXPRESSION_CHARACTERS:
        raise ValueError(f"longer than {size_limits.EXPRESSION_CHARACTERS:,} characters")
    source, atoms = _with_placeholders(text)
    try:
        return _convert(ast.parse(source, mode="eval").body, atoms, scope)
    except SyntaxError as error:
        if "too many nested" not in str(error):
            raise ValueError(f"{quote(text)} is not a complete expression") from None
    except (RecursionError, MemoryError):  # the second is how Python's parser reports deep nesting
        pass
    raise ValueError(f"nested more than {size_limits.EXPRESSION_DEPTH} levels deep, or too long a chain")


def _with_placeholders(text: str) -> tuple[str, dict[str, str]]:
    atoms: dict[str, str] = {}
    pieces = []
    previous = ""
    for match in _TOKEN.finditer(re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)):
        token = match.group()
        if match.lastgroup == "other":
            raise ValueError(f"unexpected character {quote(token)} in {quote(text)}")
        if match.lastgroup == "atom":
            if previous:
                raise ValueError(f"an operator is missing between {quote(previous)} and {quote(token)}")
            pieces.append(f"a{len(atoms)}")
            atoms[pieces[-1]] = token
        else:
            pieces.append("**" if token == "^" else token)
        previous = token if match.lastgroup == "atom" or token == ")" else ""
    if text.count("(") != text.count(")"):
        hint = "Inside { } or [ ], put quotes around an expression that has a comma"
        raise ValueError(f"unbalanced parentheses in {quote(text)}. {hint}")
    return " ".join(pieces), atoms


def _convert(node: ast.expr, atoms: dict[str, str], scope: Mapping[str, Expression]) -> Expression:
    match node:
        case ast.Name(id=placeholder):
            return _atom(atoms[placeholder], scope)
        case ast.UnaryOp(op=sign, operand=operand):
            inner = _convert(operand, atoms, scope)
            return apply("negate", inner) if isinstance(sign, ast.USub) else inner
        case ast.BinOp(left=left, op=ast.Sub(), right=right):
            return apply("+", _convert(left, atoms, scope), apply("negate", _convert(right, atoms, scope)))
        case ast.BinOp(left=left, op=sign, right=right):
            return apply(_BINARY[type(sign)], _convert(left, atoms, scope), _convert(right, atoms, scope))
        case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
            return _call(atoms[placeholder], [_convert(argument, atoms, scope) for argument in arguments])
        case ast.Tuple(elts=[_, *_]):
            raise ValueError("a comma stands outside a function's arguments; write decimals with a point")
    raise ValueError("an operator or a value is missing")


def _atom(token: str, scope: Mapping[str, Expression]) -> Expression:
    if token[0] in "0123456789.":
        return number(float(token))
    if token not in scope:
        raise ValueError(f"unknown name {quote(token)}. {suggest(token, scope)}")
    return scope[token]


def _call(name: str, arguments: list[Expression]) -> Expression:
    if name not in FUNCTIONS:
        raise ValueError(f"{quote(name)} is not a function; a product needs '*'. {suggest(name, FUNCTIONS)}")
    _, fewest, most = FUNCTIONS[name]
    if not fewest <= len(arguments) <= most:
        expected = fewest if fewest == most else f"{fewest} to {most}"
        raise ValueError(f"{name} got {len(arguments)} arguments, expected {expected}")
    if name == "polygon_distance":
        if len(arguments) % 2 or any(each.variables for each in arguments[2:]):
            raise ValueError("polygon_distance takes x and y, then two constants for each corner")
        values = [each.value for each in arguments[2:]]
        corners = simple_polygon(tuple(zip(values[::2], values[1::2], strict=True)), size_limits.CORNERS)
        arguments[2:] = [number(value) for corner in corners for value in corner]
    if name == "body_distance":
        arguments.append(variable(BODY))
    return apply(name, *arguments)
