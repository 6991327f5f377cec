"""The time stepper and its transpose. They know no equation, only tapes.

The scheme is ETDRK4 (Cox and Matthews), exact for diffusion and classical RK4 without it.
With N the rate, E and H the decay over a step and over half of one:

    a = H y + Q N(y)      b = H y + Q N(a)      c = H a + Q (2 N(b) - N(y))
    next = E y + FIRST N(y) + MIDDLE (N(a) + N(b)) + LAST N(c)
"""

import math
from typing import NamedTuple

from solver.arrays import Floats, Integers
from solver.dynamics.equations import FIRST_CONTROL, TIME, WEIGHT
from solver.dynamics.kernels.interpreter import Processor, Program, output, run
from solver.dynamics.kernels.native import compiled, copy, doubles, kernel, row_address

WEIGHT_ROWS = 8
_E, _H, _Q, _MINUS_Q, _TWO_Q, _FIRST, _MIDDLE, _LAST = range(WEIGHT_ROWS)
STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
_STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)

# Relative to the lowest modes.
_NEGLIGIBLE = 1e-60

# What `advance` returns, and the entries of its `monitor`.
FINISHED, TOO_FAST, NOT_FINITE = range(3)
MONITORED = 3
RUNNING_COST, RUNNING_MAGNITUDE, COURANT = range(MONITORED)


class Stepper(NamedTuple):
    """Integers are addresses, but for `substeps`.

    Time is cut into pieces, each inside one control interval and each of `substeps` equal steps.
    `weights` is [WEIGHT_ROWS, width], for a step of `weighted_step[0]`. `work` is scratch.
    """

    processor: Processor
    shared: Program
    rate: Program
    pull_back: Program
    observe: Program
    velocity: Program
    scalars: int
    state: int
    costates: Integers
    piece_edges: Floats
    piece_intervals: Integers
    substeps: int
    inset: float
    snapshot_rows: Integers
    top_waves: Floats
    diffusion: Floats
    decay: Floats
    weights: int
    weighted_step: Floats
    work: int


@kernel
def advance(
    stepper: Stepper,
    control: Floats,
    first: int,
    last: int,
    courant_limit: float,
    monitor: Floats,
    observables: Floats,
    snapshots: Floats,
    stages: Floats,
) -> int:
    """Takes the state register from step `first` to `last`, filling whichever arrays have rows."""
    processor, rate, state, weights = (
        stepper.processor,
        stepper.rate,
        stepper.state,
        stepper.weights,
    )
    n = processor.width
    start, partial, total = stepper.work, stepper.work + 8 * n, stepper.work + 16 * n
    slope, scalars = output(rate, 0), doubles(stepper.scalars)
    top_waves, diffusion = stepper.top_waves, stepper.diffusion
    loaded = -1
    for step in range(first, last):
        time, h, interval, opens = enter(stepper, control, step, loaded)
        loaded = interval
        if opens and len(snapshots):
            scalars[TIME] = time + stepper.inset * (step == 0)
            run(processor, stepper.observe)
            for i in range(observables.shape[1]):
                observables[interval, i] = doubles(output(stepper.observe, i))[0]
            row = stepper.snapshot_rows[interval]
            if row >= 0:
                copy(row_address(snapshots, row), state, n)
        copy(start, state, n)
        for stage in range(4):
            if len(stages):
                copy(row_address(stages, 4 * (step - first) + stage), state, n)
            scalars[TIME] = stage_time(time, h, stage, stepper.inset)
            run(processor, rate)

            cost, courant = doubles(output(rate, 1))[0], 0.0
            for axis in range(len(top_waves)):
                speed = doubles(output(rate, 2 + axis))[0]
                # Waves above speed/diffusion die faster than they travel.
                damped = speed < top_waves[axis] * diffusion[axis]
                courant += h * speed * (speed / diffusion[axis] if damped else top_waves[axis])
            if not (math.isfinite(cost) and math.isfinite(courant)):
                return NOT_FINITE
            monitor[RUNNING_COST] += h * _STAGE_WEIGHTS[stage] * cost
            monitor[RUNNING_MAGNITUDE] += h * _STAGE_WEIGHTS[stage] * abs(cost)
            monitor[COURANT] = max(monitor[COURANT], courant)
            if courant > courant_limit:
                return TOO_FAST

            if stage == 0:
                _combine(state, weights, _H, start, _Q, slope, n)
                _combine(partial, weights, _H, state, _MINUS_Q, slope, n)
                _combine(total, weights, _E, start, _FIRST, slope, n)
            elif stage == 1:
                _combine(state, weights, _H, start, _Q, slope, n)
                _accumulate(total, weights, _MIDDLE, slope, n)
            elif stage == 2:
                _offset(state, partial, weights, _TWO_Q, slope, n)
                _accumulate(total, weights, _MIDDLE, slope, n)
            else:
                _accumulate(total, weights, _LAST, slope, n)
                _flush(state, total, n)
    return FINISHED


@kernel
def retreat(
    stepper: Stepper,
    control: Floats,
    first: int,
    last: int,
    stages: Floats,
    costates: Floats,
    partials: Floats,
    snapshots: Floats,
) -> bool:
    """Takes `costates` from step `last` back to `first`, and adds to the control's `partials`.

    Returns False as soon as one of those is not finite.
    """
    processor, program, weights = stepper.processor, stepper.pull_back, stepper.weights
    n, count = processor.width, len(costates)
    scalars, seeds = doubles(stepper.scalars), stepper.costates
    loaded = -1
    for step in range(last - 1, first - 1, -1):
        time, h, interval, opens = enter(stepper, control, step, loaded)
        loaded = interval
        for i in range(count):
            _weigh(seeds[i], weights, _LAST, row_address(costates, i), n)
        for stage in range(3, -1, -1):
            copy(stepper.state, row_address(stages, 4 * (step - first) + stage), n)
            scalars[TIME] = stage_time(time, h, stage, stepper.inset)
            scalars[WEIGHT] = h * _STAGE_WEIGHTS[stage]
            run(processor, program)
            for j in range(control.shape[1]):
                partials[interval, j] += doubles(output(program, count + j))[0]
                if not math.isfinite(partials[interval, j]):
                    return False
            for i in range(count):
                costate, pulled = row_address(costates, i), output(program, i)
                _pull_stage(stage, costate, seeds[i], pulled, stepper.work + 24 * n * i, weights, n)
        row = stepper.snapshot_rows[interval]
        if opens and row >= 0:
            copy(row_address(snapshots, row), row_address(costates, 0), n * count)
    return True


@compiled
def _pull_stage(
    stage: int, costate: int, seed: int, pulled: int, work: int, weights: int, n: int
) -> None:
    """Folds in one stage's adjoint, and sets the seed of the stage before it."""
    of_c, of_a, total = work, work + 8 * n, work + 16 * n
    if stage == 3:
        copy(of_c, pulled, n)
        _combine(seed, weights, _MIDDLE, costate, _TWO_Q, of_c, n)
    elif stage == 2:
        _combine(total, weights, _E, costate, _H, pulled, n)
        _combine(seed, weights, _MIDDLE, costate, _Q, pulled, n)
    elif stage == 1:
        _offset(of_a, pulled, weights, _H, of_c, n)
        _accumulate(total, weights, _H, of_a, n)
        _combine(seed, weights, _FIRST, costate, _Q, of_a, n)
        _accumulate(seed, weights, _MINUS_Q, of_c, n)
    else:
        out, a = doubles(total), doubles(pulled)
        for i in range(n):
            out[i] += a[i]
        _flush(costate, total, n)


@compiled
def enter(
    stepper: Stepper, control: Floats, step: int, loaded: int
) -> tuple[float, float, int, bool]:
    """Readies a step. Returns its start, its length, its interval, and whether it opens that."""
    piece, substep = divmod(step, stepper.substeps)
    interval = stepper.piece_intervals[piece]
    h = (stepper.piece_edges[piece + 1] - stepper.piece_edges[piece]) / stepper.substeps
    if interval != loaded:
        for j in range(control.shape[1]):
            doubles(stepper.scalars)[FIRST_CONTROL + j] = control[interval, j]
        run(stepper.processor, stepper.shared)
    time = stepper.piece_edges[piece] + substep * h
    # Equal pieces differ by the round-off of their edges.
    if abs(h - stepper.weighted_step[0]) * stepper.substeps > stepper.inset / 10:
        stepper.weighted_step[0] = h
        _set_weights(stepper.weights, stepper.decay, h)
    opens = substep == 0 and (piece == 0 or stepper.piece_intervals[piece - 1] != interval)
    return time, stepper.weighted_step[0], interval, opens


@compiled
def stage_time(time: float, h: float, stage: int, inset: float) -> float:
    """A hair inside the step, so that a jump on its edge is read from the proper side."""
    return time + STAGE_TIMES[stage] * h + (1 - 2 * STAGE_TIMES[stage]) * min(inset, h / 4)


@compiled
def _set_weights(weights: int, decay: Floats, h: float) -> None:
    n, out = len(decay), doubles(weights)
    for i in range(n):
        z = h * decay[i]
        full, phi1, phi2, phi3 = _phi(z)
        half, half_phi1, _, _ = _phi(z / 2)
        out[_E * n + i], out[_H * n + i] = full, half
        out[_Q * n + i] = h * half_phi1 / 2
        out[_MINUS_Q * n + i] = -h * half_phi1 / 2
        out[_TWO_Q * n + i] = h * half_phi1
        out[_FIRST * n + i] = h * (phi1 - 3 * phi2 + 4 * phi3)
        out[_MIDDLE * n + i] = h * (2 * phi2 - 4 * phi3)
        out[_LAST * n + i] = h * (4 * phi3 - phi2)


@compiled
def _phi(z: float) -> tuple[float, float, float, float]:
    """φ₀ to φ₃ for z ≤ 0, where φ₀ = exp z and φₖ = 1/k! + z φₖ₊₁."""
    if z < -1:
        phi0 = math.exp(z) if z > -200 else 0.0
        phi1 = (phi0 - 1) / z
        phi2 = (phi1 - 1) / z
        return phi0, phi1, phi2, (phi2 - 0.5) / z
    series = 1.0
    for k in range(20 if z < 0 else 3, 3, -1):
        series = 1 + z * series / k
    phi2 = 0.5 + z * series / 6
    phi1 = 1 + z * phi2
    return 1 + z * phi1, phi1, phi2, series / 6


@compiled
def _flush(target: int, source: int, n: int) -> None:
    """Copies, zeroing modes on their way to the subnormal range, where processors crawl."""
    out, a = doubles(target), doubles(source)
    negligible = _NEGLIGIBLE * (abs(a[0]) + abs(a[2]) + abs(a[3]))
    for i in range(n):
        out[i] = 0.0 if abs(a[i]) < negligible else a[i]


@compiled
def _weigh(target: int, weights: int, row: int, source: int, n: int) -> None:
    out, w, a = doubles(target), doubles(weights + 8 * n * row), doubles(source)
    for i in range(n):
        out[i] = w[i] * a[i]


@compiled
def _accumulate(target: int, weights: int, row: int, source: int, n: int) -> None:
    out, w, a = doubles(target), doubles(weights + 8 * n * row), doubles(source)
    for i in range(n):
        out[i] += w[i] * a[i]


@compiled
def _offset(target: int, base: int, weights: int, row: int, source: int, n: int) -> None:
    out, a, w, b = doubles(target), doubles(base), doubles(weights + 8 * n * row), doubles(source)
    for i in range(n):
        out[i] = a[i] + w[i] * b[i]


@compiled
def _combine(
    target: int, weights: int, first_row: int, first: int, second_row: int, second: int, n: int
) -> None:
    out, a, b = doubles(target), doubles(first), doubles(second)
    v, w = doubles(weights + 8 * n * first_row), doubles(weights + 8 * n * second_row)
    for i in range(n):
        out[i] = v[i] * a[i] + w[i] * b[i]
