"""The functions that an expression may call which remember nothing. Angles are in degrees."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import itemgetter

from fieldlog.processing.values import NoValue

Points = Sequence[Sequence[float]]

# Lowe (1977), J. Appl. Meteor. 16, 100-103: hPa over water, from degC.
_LOWE = (
    6.107799961,
    4.436518521e-1,
    1.428945805e-2,
    2.650648471e-4,
    3.031240396e-6,
    2.034080948e-8,
    6.136820929e-11,
)
# Alduchov and Eskridge (1996), J. Appl. Meteor. 35, 601-609: over water.
_MAGNUS_SLOPE, _MAGNUS_DEGREES = 17.625, 243.04


def need_within(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise NoValue(f"{what} {value:.10g} is outside {low:.10g} to {high:.10g}")


def mean(numbers: Sequence[float]) -> float:
    return math.fsum(numbers) / len(numbers)


def median(numbers: Sequence[float]) -> float:
    ordered = sorted(numbers)
    return mean((ordered[len(ordered) // 2], ordered[(len(ordered) - 1) // 2]))


def polynomial(x: float, *coefficients: float) -> float:
    result = 0.0
    for coefficient in reversed(coefficients):
        result = result * x + coefficient
    return result


def _neighbours(what: str, x: float, points: Points) -> Points:
    need_within(what, x, points[0][0], points[-1][0])
    above = min(bisect_right(points, x, key=itemgetter(0)), len(points) - 1)
    return points[above - 1 : above + 1]


def lookup(x: float, points: Points) -> float:
    (x0, y0), (x1, y1) = _neighbours("the look-up input", x, points)
    return y1 if x == x1 else y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def rating(stage: float, points: Points, zero_flow: float = 0.0) -> float:
    """Discharge, on straight lines between the points on logarithmic paper."""
    (h0, q0), (h1, q1) = _neighbours("the stage", stage, points)
    if stage == h1 or min(h0 - zero_flow, q0, q1) <= 0:  # no flow has no logarithm
        return lookup(stage, points)
    head, low, high = stage - zero_flow, h0 - zero_flow, h1 - zero_flow
    return q0 * math.pow(q1 / q0, math.log(head / low) / math.log(high / low))


def power_rating(
    stage: float, coefficient: float, zero_flow: float, exponent: float, low: float, high: float
) -> float:
    need_within("the stage", stage, low, high)
    return coefficient * math.pow(max(stage - zero_flow, 0.0), exponent)


def svp(temperature: float) -> float:
    """Saturation vapour pressure over water, in kPa."""
    need_within("the temperature", temperature, -50, 60)
    return polynomial(temperature, *_LOWE) / 10


def svp_ice(temperature: float) -> float:
    """Over ice, in kPa, by the WMO's Magnus form, which unlike a fit to `svp` stays above 0."""
    need_within("the temperature", temperature, -65, 0.01)
    return 0.6112 * math.exp(22.46 * temperature / (272.62 + temperature))


def dew_point(temperature: float, humidity: float) -> float:
    need_within("the temperature", temperature, -50, 60)
    need_within("the humidity", humidity, 0.01, 105)  # sensors read a little high in fog
    gamma = math.log(min(humidity, 100) / 100)
    gamma += _MAGNUS_SLOPE * temperature / (_MAGNUS_DEGREES + temperature)
    return _MAGNUS_DEGREES * gamma / (_MAGNUS_SLOPE - gamma)


def bearing(east: float, north: float) -> float:
    if east == north == 0:
        raise NoValue("a vector of no length has no direction")
    # Rounded, so that a hair west of north is 0 and not 360.
    return round(math.degrees(math.atan2(east, north)), 11) % 360


def _sin(angle: float) -> float:
    return 0.0 if angle % 180 == 0 else math.sin(math.radians(angle % 360))


def _round(x: float, places: float = 0) -> float:
    need_within("the number of places", places, -300, 300)
    return round(float(x), int(places))


FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": lambda x: abs(x),
    "sqrt": lambda x: math.sqrt(x),
    "exp": lambda x: math.exp(x),
    "ln": lambda x: math.log(x),
    "log": lambda x: math.log(x),
    "log10": lambda x: math.log10(x),
    "pow": lambda x, y: math.pow(x, y),
    "int": lambda x: math.modf(x)[1],
    "frac": lambda x: math.modf(x)[0],
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "round": _round,
    "mod": lambda x, divisor: math.fmod(x, divisor) if divisor else x,
    "sin": _sin,
    "cos": lambda angle: _sin(angle + 90),
    "tan": lambda angle: _sin(angle) / _sin(angle + 90),
    "asin": lambda x: math.degrees(math.asin(x)),
    "acos": lambda x: math.degrees(math.acos(x)),
    "atan": lambda x: math.degrees(math.atan(x)),
    "atan2": lambda y, x: math.degrees(math.atan2(y, x)),
    "bearing": bearing,
    "hypot": lambda x, y: math.hypot(x, y),
    "min": lambda a, b, *more: min(a, b, *more),
    "max": lambda a, b, *more: max(a, b, *more),
    "avg": lambda a, b, *more: mean((a, b, *more)),
    "median": lambda a, b, *more: median((a, b, *more)),
    "which_min": lambda a, b, *more: (a, b, *more).index(min(a, b, *more)) + 1.0,
    "which_max": lambda a, b, *more: (a, b, *more).index(max(a, b, *more)) + 1.0,
    "polynomial": lambda x, c0, c1, *more: polynomial(x, c0, c1, *more),
    "bridge": lambda x, resistance: resistance * x / (1 - x),
    "lookup": lookup,
    "rating": rating,
    "power_rating": power_rating,
    "svp": svp,
    "svp_ice": svp_ice,
    "dew_point": dew_point,
}
