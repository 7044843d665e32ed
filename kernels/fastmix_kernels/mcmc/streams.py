"""Random numbers, eight at a time.

A *stream* is an array [4, 8] of random bits. Each lane is a generator of its own, xoshiro256+ (Blackman and Vigna).
"""

import math

from fastmix_kernels.maths.elementary import log, polynomial, sqrt
from fastmix_kernels.runtime.compiler import inline
from fastmix_kernels.runtime.lanes import Lanes, traced
from fastmix_kernels.runtime.vectors import Vectors

WORDS = 4
_ONE_BITS = 0x3FF0000000000000
# Taylor's series in x², highest power first. For |x| <= π / 2 they are exact to rounding.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))


@traced(outputs=5)
def _advance(first: Lanes, second: Lanes, third: Lanes, fourth: Lanes) -> tuple[Lanes, ...]:
    """Return a uniform from the output's upper 52 bits, and then the next state."""
    s0, s1, s2, s3 = first.bits(), second.bits(), third.bits(), fourth.bits()
    one_to_two = (((s0 + s3) >> 12) | _ONE_BITS).as_float()
    s2, s3 = s2 ^ s0, s3 ^ s1
    state = s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), (s3 << 45) | (s3 >> 19)
    return one_to_two - (1 - 2.0**-53), *(word.as_float() for word in state)


@traced(outputs=2)
def _on_circle(turn: Lanes) -> tuple[Lanes, Lanes]:
    """Return the cosine and the sine of 2π (turn - 1/2), from those of half that angle."""
    half = math.pi * (turn - 0.5)
    cosine, sine = polynomial(half * half, _COSINE), half * polynomial(half * half, _SINE)
    return cosine * cosine - sine * sine, 2 * sine * cosine


@inline
def uniform(stream: Vectors) -> Lanes:
    """Return uniforms, strictly between 0 and 1."""
    value, stream[0], stream[1], stream[2], stream[3] = _advance(stream[0], stream[1], stream[2], stream[3])
    return value


@inline
def gamma(stream: Vectors, shape: int) -> Lanes:
    """Return Gamma(shape, 1) variates, as sums of exponentials. Past a shape of a few hundred they would overflow."""
    product = uniform(stream)
    for _ in range(shape - 1):
        product *= uniform(stream)
    return -log(product)


@inline
def normals(stream: Vectors, out: Vectors) -> None:
    """Fill `out` with standard normals, by Box and Muller's method."""
    for i in range(0, len(out), 2):
        radius = sqrt(-2 * log(uniform(stream)))
        cosine, sine = _on_circle(uniform(stream))
        out[min(i + 1, len(out) - 1)] = radius * sine
        out[i] = radius * cosine
