"""Products with a short trigonometric polynomial, taken on the modes with no FFT.

A band is such a polynomial's modes 0 to B. Spectra hold modes from 0 up, as (real, imaginary)
pairs; mode -n is the conjugate of mode n, and the Nyquist mode counts as zero.
"""

import math

from solver.dynamics.kernels.native import compiled, copy, doubles
from solver.formula.tape import Op


@compiled
def band_operation(op: int, target: int, left: int, right: int, count: int, points: int) -> None:
    """`count` is the number of doubles in a band."""
    out, band = doubles(target), doubles(left)
    modes, width = (points + 1) // 2, 2 * (points // 2 + 1)
    if op == Op.TRUNCATE:
        copy(target, left, count)
    elif op == Op.EXTEND:
        copy(target, left, count)
        for i in range(count, width):
            out[i] = 0.0
    elif op == Op.STENCIL:
        out[width - 2] = out[width - 1] = 0.0
        spectrum, average = doubles(right), band[0]
        for i in range(2 * modes):
            out[i] = average * spectrum[i]
        for j in range(1, count // 2):
            if band[2 * j] != 0 or band[2 * j + 1] != 0:
                _add_wave(target, right, j, complex(band[2 * j], band[2 * j + 1]), modes)
    elif op == Op.OVERLAP:
        for j in range(count // 2):
            mode = _product_mode(left, right, j, modes)
            out[2 * j], out[2 * j + 1] = mode.real, mode.imag
    else:
        bound = abs(band[0])
        for j in range(1, count // 2):
            bound += 2 * math.sqrt(band[2 * j] ** 2 + band[2 * j + 1] ** 2)
        out[0] = bound


@compiled
def _mode(spectrum: int, n: int, modes: int) -> complex:
    if abs(n) >= modes:
        return 0j
    pair = doubles(spectrum + 16 * abs(n))
    return complex(pair[0], pair[1] if n >= 0 else -pair[1])


@compiled
def _add_wave(target: int, spectrum: int, j: int, wave: complex, modes: int) -> None:
    """out[n] += wave c[n - j] + conj(wave) c[n + j]."""
    out, below, above = doubles(target + 16 * j), doubles(spectrum), doubles(spectrum + 32 * j)
    real, imaginary = wave.real, wave.imag
    for n in range(modes - 2 * j):
        below_real, below_imaginary = below[2 * n], below[2 * n + 1]
        above_real, above_imaginary = above[2 * n], above[2 * n + 1]
        out[2 * n] += real * (below_real + above_real) - imaginary * (
            below_imaginary - above_imaginary
        )
        out[2 * n + 1] += real * (below_imaginary + above_imaginary) + imaginary * (
            below_real - above_real
        )
    out = doubles(target)
    for edge in range(2 * j):
        n = edge if edge < j else modes - 2 * j + edge
        # On a very small grid the two edges meet.
        if edge < j or n >= j:
            term = wave * _mode(spectrum, n - j, modes) + wave.conjugate() * _mode(
                spectrum, n + j, modes
            )
            out[2 * n] += term.real
            out[2 * n + 1] += term.imag


@compiled
def _product_mode(left: int, right: int, j: int, modes: int) -> complex:
    """The sum of a[n] b[j - n] over all n."""
    a, b = doubles(left), doubles(right)
    a_up, b_up = doubles(left + 16 * j), doubles(right + 16 * j)
    real = imaginary = 0.0
    for i in range(2 * (modes - j)):
        real += a_up[i] * b[i] + a[i] * b_up[i]
    if j == 0:
        return complex(real - a[0] * b[0], 0.0)
    for n in range(modes - j):
        imaginary += a_up[2 * n + 1] * b[2 * n] - a_up[2 * n] * b[2 * n + 1]
        imaginary += a[2 * n] * b_up[2 * n + 1] - a[2 * n + 1] * b_up[2 * n]
    total = complex(real, imaginary)
    for n in range(1, j):
        total += _mode(left, n, modes) * _mode(right, j - n, modes)
    return total
