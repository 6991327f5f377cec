"""The benchmark problems as a researcher would write them in JAX: RK4 under jit and scan."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)

Array = jax.Array
Evaluate = Callable[[np.ndarray], tuple[float, np.ndarray]]


def _objective(
    start: Array,
    rate: Callable[[Array, Array], Array],
    cost: Callable[[Array, Array], Array],
    horizon: float,
    substeps: int,
) -> Evaluate:
    def total(control: Array) -> Array:
        h = horizon / (len(control) * substeps)

        @jax.checkpoint
        def step(state: Array, u: Array) -> tuple[Array, None]:
            k1 = rate(state, u)
            k2 = rate(state + h / 2 * k1, u)
            k3 = rate(state + h / 2 * k2, u)
            k4 = rate(state + h * k3, u)
            return state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4), None

        final, _ = jax.lax.scan(step, start, jnp.repeat(control, substeps, axis=0))
        return cost(final, control)

    compiled = jax.jit(jax.value_and_grad(total))

    def evaluate(control: np.ndarray) -> tuple[float, np.ndarray]:
        value, partials = compiled(control)
        return float(value), np.asarray(partials)

    return evaluate


def _grid(points: int) -> tuple[Array, Array]:
    """The points, and the wave numbers with none for the Nyquist mode."""
    return 2 * jnp.pi * jnp.arange(points) / points, jnp.arange(points // 2 + 1).at[-1].set(0)


def _line() -> Evaluate:
    x, k = _grid(256)
    kernel = jnp.fft.rfft(jnp.sin(x) * jnp.exp(2 * (jnp.cos(x) - 1))) / 256

    def rate(modes: Array, u: Array) -> Array:
        velocity = u[0] * jnp.sin(x) - u[1] * jnp.fft.irfft(kernel * modes)
        return -1j * k * jnp.fft.rfft(velocity * jnp.fft.irfft(modes))

    def cost(modes: Array, control: Array) -> Array:
        energy = 0.05 * (control**2).sum() * 2 / len(control)
        return energy + jnp.mean((1 - jnp.sin(x)) * jnp.fft.irfft(modes))

    start = jnp.fft.rfft(1 + 0.5 * jnp.cos(x) + 0.3 * jnp.sin(2 * x))
    return _objective(start, rate, cost, horizon=2, substeps=5)


def _banded() -> Evaluate:
    """In Fourier space alone, as the paper writes it."""
    x, k = _grid(2048)

    def rate(c: Array, u: Array) -> Array:
        below, above = jnp.roll(c, 1), jnp.roll(c, -1)
        return -1j * k * u[0] * c + k * u[1] / 2 * (c[1] * below - c[1].conj() * above)

    density = 1 + (jnp.sin(x) + 0.8 * jnp.cos(2 * x) - 0.2 * jnp.sin(2 * x)) / 2
    start = jnp.fft.rfft(density) / 2048
    return _objective(start, rate, lambda c, _: 1 + c[1].real, horizon=6, substeps=1)


BY_HAND = {"line": _line(), "banded": _banded()}
