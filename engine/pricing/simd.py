"""Elementary functions as Taylor polynomials, written without loops.

A call to libm, or an inner loop, would keep the caller's loop from being vectorised.
"""

import math

import numpy as np

from jumppremia.engine.jit import vector_kernel

__all__ = ["complex_exp", "cos_sin"]

_LN2 = math.log(2)
_EXP = tuple(1 / math.factorial(n) for n in range(8))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(8))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8))


@vector_kernel
def cos_sin(angle: float) -> tuple[float, float]:
    """Cosine and sine, from those of a quarter of the reduced angle."""
    quarter = (angle - math.tau * np.rint(angle * (1 / math.tau))) / 4
    cos = _polynomial(_COS, quarter * quarter)
    sin = _polynomial(_SIN, quarter * quarter) * quarter
    cos, sin = 1 - 2 * sin * sin, 2 * sin * cos
    return 1 - 2 * sin * sin, 2 * sin * cos


@vector_kernel
def complex_exp(real: float, imag: float) -> tuple[float, float]:
    """e^(real + i·imag), with `real` clipped to ±200."""
    real = min(real, 200.0) if real > -200.0 else -200.0
    twos = np.rint(real * (1 / _LN2))
    power_of_two = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    eighth_root = _polynomial(_EXP, (real - twos * _LN2) / 8)
    root = (eighth_root * eighth_root) * (eighth_root * eighth_root)
    modulus = power_of_two * (root * root)
    cos, sin = cos_sin(imag)
    return modulus * cos, modulus * sin


@vector_kernel
def _polynomial(c: tuple[float, ...], x: float) -> float:
    square = x * x
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * square
    high = c[4] + c[5] * x + (c[6] + c[7] * x) * square
    return low + high * (square * square)
