"""How fast an expression can change as a point moves: a Lipschitz constant, read off its form."""

import math
from collections.abc import Collection

from ..spec.expr.expression import BODY, Expression


def lipschitz_constant(expression: Expression, points: Collection[str], constants: Collection[str]) -> float:
    """Infinite where the form does not tell, or where it reads anything but these names."""
    moving = expression.variables.difference(constants, [BODY])
    if not moving or expression.operation == "variable":
        return 0.0 if not moving else 1.0 if moving <= set(points) else math.inf
    operation, arguments = expression.operation, expression.arguments
    slopes = [lipschitz_constant(each, points, constants) for each in arguments]
    varying = [each for each in arguments if each.variables]
    if operation == "+":
        return sum(slopes)
    if operation in ("negate", "abs", "min", "max"):
        return max(slopes)
    if operation in ("hypot", "polygon_distance", "body_distance"):
        reads = [name for each in arguments for name in each.variables.intersection(points)]
        return max(slopes) if len(set(reads)) == len(reads) else math.hypot(*slopes)
    if operation == "*" and len(varying) == 1:
        return max(slopes) * math.prod(abs(each.value) for each in arguments if not each.variables)
    if operation == "/" and not arguments[1].variables:
        return slopes[0] / abs(arguments[1].value)
    return math.inf
