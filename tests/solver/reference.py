"""The circle cases written out by hand, and solved by SciPy. Nothing of the solver is used."""

from itertools import pairwise

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.integrate import solve_ivp


class Ring:
    def __init__(self, points, low=0.0, length=2 * pi):
        self.dx = length / points
        self.x = low + self.dx * np.arange(points)
        self.offsets = self.x - low
        self.waves = 2 * pi / length * np.arange(points // 2 + 1)
        self.rho = None

    def mean(self, g):
        return self.dx * (g * self.rho).sum()

    def conv(self, kernel):
        return self.dx * np.fft.irfft(np.fft.rfft(kernel(self.offsets)) * np.fft.rfft(self.rho))

    def order(self):
        return self.mean(cos(self.x)) ** 2 + self.mean(sin(self.x)) ** 2


def _cost(ring, horizon, density, velocity, running, terminal, control, diffusion=0.0):
    def rate(t, y, u):
        ring.rho = y[:-1]
        flux = np.fft.rfft(velocity(t, *u) * ring.rho)
        change = -1j * ring.waves * flux - diffusion * ring.waves**2 * np.fft.rfft(ring.rho)
        return np.append(np.fft.irfft(change), running(*u))

    y = np.append(density / (ring.dx * density.sum()), 0.0)
    for span, u in zip(pairwise(np.linspace(0, horizon, len(control) + 1)), control, strict=True):
        y = solve_ivp(rate, span, y, "DOP853", args=(u,), rtol=1e-12, atol=1e-13).y[:, -1]
    ring.rho = y[:-1]
    return y[-1] + terminal()


def _kernel_width(control):
    r = Ring(128)
    return _cost(
        r,
        2,
        1 + 0.5 * cos(r.x) + 0.3 * sin(2 * r.x),
        lambda t, g, s: 0.2 * sin(r.x - t) - g * r.conv(lambda x: sin(x) * exp(s * (cos(x) - 1))),
        lambda g, s: 0.05 * g**2 + 0.02 * (s - 1) ** 2,
        lambda: r.mean(r.conv(lambda x: 1 - exp(cos(x) - 1)) + 0.2 * sin(r.x)),
        control,
    )


def _noisy_desynchronisation(control):
    r = Ring(96)
    return _cost(
        r,
        6,
        exp(2 * cos(r.x - 1)),
        lambda t, u: 1 - 0.3 * r.conv(sin) - u * sin(r.x),
        lambda u: 0.02 * u**2 + 0.1 * r.order(),
        r.order,
        control,
        diffusion=0.05,
    )


def _ott_antonsen(control):
    r = Ring(256)
    return _cost(
        r,
        4,
        1 / (1 - 0.5 * cos(r.x) + 0.0625),
        lambda t, k: -k * r.conv(sin),
        lambda k: 0.05 * k**2,
        lambda: 1 - r.mean(cos(r.x)),
        control,
    )


def _ring_road_tracking(control):
    r = Ring(96, -1.0, 2.0)

    def velocity(t, a, b):
        ahead = r.conv(lambda x: exp(3 * (cos(pi * (x + 0.2)) - 1)))
        return (1 + a * cos(pi * r.x) + b * sin(pi * r.x)) / (1 + 4 * ahead**2)

    return _cost(
        r,
        2,
        1 + 0.8 * sin(pi * r.x),
        velocity,
        lambda a, b: 0.01 * (a**2 + b**2),
        lambda: r.dx * ((r.rho - 0.5 - 0.3 * cos(pi * r.x)) ** 2).sum(),
        control,
        diffusion=0.01,
    )


def _sakaguchi_energy(control):
    r = Ring(128)
    return _cost(
        r,
        3,
        2 + sin(r.x) + 0.8 * cos(2 * r.x) - 0.2 * sin(2 * r.x),
        lambda t, u1, u2: u1 - u2 * r.conv(lambda x: sin(x + 0.6)),
        lambda u1, u2: 0.05 * (u1**2 + u2**2),
        lambda: r.mean(1 - cos(r.x - pi)),
        control,
    )


def _theta_neurons(control):
    r = Ring(256)

    def velocity(t, u):
        drive = 0.5 + u + 0.4 * r.mean(2 / 3 * (1 - cos(r.x)) ** 2)
        return 1 - cos(r.x) + (1 + cos(r.x)) * drive

    return _cost(
        r,
        3,
        exp(cos(r.x)),
        velocity,
        lambda u: 0.05 * u**2,
        lambda: r.mean(1 - cos(r.x - pi)),
        control,
    )


TRUE_COST = {
    "kernel-width": _kernel_width,
    "noisy-desynchronisation": _noisy_desynchronisation,
    "ott-antonsen": _ott_antonsen,
    "ring-road-tracking": _ring_road_tracking,
    "sakaguchi-energy": _sakaguchi_energy,
    "theta-neurons": _theta_neurons,
}


def carried_cost(velocity, agents=2048, max_step=np.inf):
    """mean(cos(x)) at time 1, from the density 1 + cos(x)/2, for a velocity of position alone."""
    x = 2 * pi * (np.arange(agents) + 0.5) / agents
    flow = solve_ivp(
        lambda t, y: velocity(y), (0, 1), x, "DOP853", rtol=1e-11, atol=1e-11, max_step=max_step
    )
    return np.average(cos(flow.y[:, -1]), weights=1 + cos(x) / 2)
