"""Non-smooth functions, for SymPy. A constant polygon is written out, and the `body` is read as data."""

import sympy


# SymPy's Max and Abs are slow to build, and their second derivatives cannot be evaluated.
class UnitStep(sympy.Function):
    """1 from zero up, else 0."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Sign(UnitStep):
    """-1, 0 or 1."""


class Magnitude(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return Sign(self.args[0])


class Larger(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first_counts = UnitStep(self.args[0] - self.args[1])
        return first_counts if argindex == 1 else 1 - first_counts


class Smaller(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first_counts = UnitStep(self.args[1] - self.args[0])
        return first_counts if argindex == 1 else 1 - first_counts


class Uppermost(Larger):
    """Part of a function that is no choice between barriers, as is the next."""


class Nearer(Smaller):
    """As `Smaller`."""


KINKS = (Magnitude, Larger, Smaller)


class BodyPart(sympy.Function):
    """Of x, y and the body: one of the four results of `footprint.body_distance`. Their slopes need no others."""

    result: int

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        normal, curvature = (_BodyNormalX(*self.args), _BodyNormalY(*self.args)), _BodyCurvature(*self.args)
        along = normal[argindex - 1]
        turning = [curvature * (int(axis == argindex - 1) - normal[axis] * along) for axis in range(2)]
        return [along, *turning, -(curvature**2) * along][self.result]


class BodyDistance(BodyPart):
    result = 0


class _BodyNormalX(BodyPart):
    result = 1


class _BodyNormalY(BodyPart):
    result = 2


class _BodyCurvature(BodyPart):
    result = 3


def polygon_distance(x: sympy.Expr, y: sympy.Expr, *coordinates: sympy.Expr) -> sympy.Expr:
    """Negative inside, where a ray from the point crosses the outline an odd number of times."""
    corners = [(float(a), float(b)) for a, b in zip(coordinates[::2], coordinates[1::2], strict=True)]
    squares, sign = [], sympy.S.One
    for (x0, y0), (x1, y1) in zip(corners, [*corners[1:], corners[0]], strict=True):
        length = abs(complex(x1 - x0, y1 - y0))
        cosine, sine = (x1 - x0) / length, (y1 - y0) / length
        along, across = cosine * (x - x0) + sine * (y - y0), cosine * (y - y0) - sine * (x - x0)
        squares.append(Uppermost(Uppermost(-along, along - length), 0) ** 2 + across**2)
        if y0 != y1:
            sign *= 1 - 2 * (UnitStep(y - min(y0, y1)) - UnitStep(y - max(y0, y1))) * UnitStep(
                across if y1 > y0 else -across
            )
    while len(squares) > 1:  # in pairs, which keeps the derivative small
        squares = [
            Nearer(*squares[i : i + 2]) if i + 1 < len(squares) else squares[i] for i in range(0, len(squares), 2)
        ]
    return sign * sympy.sqrt(squares[0] + 1e-30)  # so that a point on the outline has a slope
