"""Runs a tape. This one function serves every problem, so nothing is compiled for a problem."""

import math
from typing import NamedTuple

import numpy as np

from solver.dynamics.kernels.bands import band_operation
from solver.dynamics.kernels.native import compiled, copy, doubles, execute_plan, integers, kernel
from solver.formula.tape import (
    COLUMNS,
    LEFT,
    LEFT_STRIDE,
    LENGTH,
    OPCODE,
    OUT,
    RIGHT,
    RIGHT_STRIDE,
    Op,
)


class Processor(NamedTuple):
    """What instructions share. `width` counts the doubles in a spectrum; the rest are addresses."""

    points: int
    width: int
    forward: int
    forward_plan: int
    inverse: int
    inverse_plan: int
    scratch: int
    multiplicity: int


class Program(NamedTuple):
    """The addresses of a tape's instructions, and of the addresses of its outputs."""

    code: int
    length: int
    outputs: int


@kernel
def run(processor: Processor, program: Program) -> None:
    for index in range(program.length):
        row = integers(program.code + 8 * COLUMNS * index)
        op = row[OPCODE]
        if op < Op.ANALYSE:
            _arithmetic(op, row[OUT], row[LEFT], row[RIGHT], row[LENGTH])
        elif op < Op.TRUNCATE:
            _array_operation(processor, op, row[OUT], row[LEFT], row[RIGHT], row[LENGTH])
        elif op < Op.POW:
            band_operation(op, row[OUT], row[LEFT], row[RIGHT], row[LENGTH], processor.points)
        else:
            out, left, right = doubles(row[OUT]), doubles(row[LEFT]), doubles(row[RIGHT])
            left_stride, right_stride = row[LEFT_STRIDE], row[RIGHT_STRIDE]
            for i in range(row[LENGTH]):
                out[i] = _function(op, left[i * left_stride], right[i * right_stride])


@compiled
def output(program: Program, index: int) -> int:
    address: int = integers(program.outputs)[index]
    return address


@compiled
def _arithmetic(op: int, target: int, left: int, right: int, count: int) -> None:
    out, a, b = doubles(target), doubles(left), doubles(right)
    first, second = a[0], b[0]
    if op == Op.ADD:
        for i in range(count):
            out[i] = a[i] + b[i]
    elif op == Op.ADD_SCALAR:
        for i in range(count):
            out[i] = a[i] + second
    elif op == Op.SUB:
        for i in range(count):
            out[i] = a[i] - b[i]
    elif op == Op.SUB_SCALAR:
        for i in range(count):
            out[i] = a[i] - second
    elif op == Op.SCALAR_SUB:
        for i in range(count):
            out[i] = first - b[i]
    elif op == Op.MUL:
        for i in range(count):
            out[i] = a[i] * b[i]
    elif op == Op.MUL_SCALAR:
        for i in range(count):
            out[i] = a[i] * second
    elif op == Op.DIV:
        for i in range(count):
            out[i] = a[i] / b[i]
    elif op == Op.DIV_SCALAR:
        for i in range(count):
            out[i] = a[i] / second
    elif op == Op.SCALAR_DIV:
        for i in range(count):
            out[i] = first / b[i]
    elif op == Op.CHAIN:
        for i in range(count):
            out[i] = _chain(a[i], b[i])
    elif op == Op.CHAIN_SCALAR:
        for i in range(count):
            out[i] = _chain(a[i], second)
    else:
        for i in range(count):
            out[i] = _chain(first, b[i])


@compiled
def _chain(seed: float, partial: float) -> float:
    product = seed * partial
    return 0.0 if seed == 0 else product


@compiled
def _array_operation(
    processor: Processor, op: int, target: int, left: int, right: int, count: int
) -> None:
    out, a, b = doubles(target), doubles(left), doubles(right)
    points, width = processor.points, processor.width
    total = 0.0
    if op == Op.ANALYSE:
        execute_plan(processor.forward, processor.forward_plan, left, target)
        scale = 1.0 / points
        for i in range(width):
            out[i] *= scale
    elif op == Op.SYNTHESISE:
        copy(processor.scratch, left, width)
        execute_plan(processor.inverse, processor.inverse_plan, processor.scratch, target)
    elif op == Op.CONVOLVE or op == Op.CORRELATE:
        sign = 1.0 if op == Op.CONVOLVE else -1.0
        for k in range(count // 2):
            real, imaginary = a[2 * k], sign * a[2 * k + 1]
            other_real, other_imaginary = b[2 * k], b[2 * k + 1]
            out[2 * k] = real * other_real - imaginary * other_imaginary
            out[2 * k + 1] = real * other_imaginary + imaginary * other_real
    elif op == Op.INNER:
        multiplicity = doubles(processor.multiplicity)
        for i in range(count):
            total += multiplicity[i] * a[i] * b[i]
        out[0] = total
    elif op == Op.DOT:
        for i in range(points):
            total += _chain(a[i], b[i])
        out[0] = total / points
    elif op == Op.AVERAGE:
        for i in range(points):
            total += a[i]
        out[0] = total / points
    elif op == Op.PEAK:
        # Magnitudes order as their bits do, with NaN on top, and an integer maximum vectorises.
        bits, largest = integers(left), 0
        for i in range(points):
            largest = max(largest, bits[i] & 0x7FFF_FFFF_FFFF_FFFF)
        integers(target)[0] = largest
    else:
        value = a[0]
        for i in range(points):
            out[i] = value


@compiled
def _function(op: int, x: float, y: float) -> float:
    if op == Op.POW:
        return math.pow(x, y)
    if op == Op.ATAN2:
        return math.atan2(x, y)
    if op == Op.MIN:
        return x if x < y or math.isnan(x) else y
    if op == Op.MAX:
        return x if x > y or math.isnan(x) else y
    if op == Op.SIN:
        return math.sin(x)
    if op == Op.COS:
        return math.cos(x)
    if op == Op.TAN:
        return math.tan(x)
    if op == Op.ASIN:
        return math.asin(x)
    if op == Op.ACOS:
        return math.acos(x)
    if op == Op.ATAN:
        return math.atan(x)
    if op == Op.SINH:
        return math.sinh(x)
    if op == Op.COSH:
        return math.cosh(x)
    if op == Op.TANH:
        return math.tanh(x)
    if op == Op.EXP:
        return math.exp(x)
    if op == Op.LOG:
        return math.log(x)
    if op == Op.SQRT:
        return math.sqrt(x)
    if op == Op.ABS:
        return abs(x)
    if op == Op.SIGN:
        return float(np.sign(x))
    if op == Op.STEP:
        return (1.0 + float(np.sign(x))) / 2
    return math.erf(x)
