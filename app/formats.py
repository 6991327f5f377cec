"""Stored documents as JSON, CSV and NPZ. Text is streamed: a density can run to gigabytes."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
from fastapi import Response
from fastapi.responses import StreamingResponse

from solver.arrays import Floats
from store.archive import Document

_BLOCK_NUMBERS = 2**15
_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Table:
    """Column names, and the rows in blocks of [rows, columns]."""

    columns: Sequence[str]
    blocks: Iterable[Floats]


def json_response(document: Document) -> Response:
    """A number that is not finite becomes null."""
    return _respond(_json_pieces(document), "application/json")


def csv_response(table: Table) -> Response:
    """Numbers keep every digit; one that is not finite is written as `nan`."""
    return _respond(_csv_pieces(table), "text/csv")


def npz_response(arrays: dict[str, Any]) -> Response:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return Response(buffer.getbuffer(), media_type="application/octet-stream")


def control_table(control: Document) -> Table:
    """A row for each interval."""
    names, times = control["names"], control["times"]
    columns = ["t_start", "t_end", *names, *(f"dJ/d{name}" for name in names)]
    rows = np.column_stack([times[:-1], times[1:], control["values"], control["gradient"]])
    return Table(columns, _blocks(rows))


def density_table(density: Document) -> Table:
    return _snapshot_table(density, ["rho"])


def adjoint_table(adjoint: Document) -> Table:
    return _snapshot_table(adjoint, [f"nu_{axis['name']}" for axis in adjoint["axes"]])


def control_arrays(control: Document) -> dict[str, Any]:
    return control | {"names": np.array(control["names"], dtype=str)}


def snapshot_arrays(snapshots: Document) -> dict[str, Any]:
    axes = snapshots["axes"]
    coordinates = {f"coordinates_{axis['name']}": axis["coordinates"] for axis in axes}
    return snapshots | {"axes": [axis["name"] for axis in axes]} | coordinates


def _snapshot_table(snapshots: Document, components: list[str]) -> Table:
    """A row for each time and grid point, the last axis running fastest."""
    axes = snapshots["axes"]
    grid = np.meshgrid(*(axis["coordinates"] for axis in axes), indexing="ij")
    places = [coordinates.ravel() for coordinates in grid]

    def blocks() -> Iterator[Floats]:
        for time, values in zip(snapshots["times"], snapshots["values"], strict=True):
            times = np.full_like(places[0], time)
            columns = [times, *places, *values.reshape(len(components), -1)]
            yield from _blocks(np.column_stack(columns))

    return Table(["t", *(axis["name"] for axis in axes), *components], blocks())


def _blocks(array: Floats) -> Iterator[Floats]:
    length = max(1, _BLOCK_NUMBERS * len(array) // array.size)
    return (array[start : start + length] for start in range(0, len(array), length))


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def _json_pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, dict) and value:
        for index, (key, item) in enumerate(value.items()):
            yield (b"," if index else b"{") + _dumps(key) + b":"
            yield from _json_pieces(item)
        yield b"}"
    elif isinstance(value, np.ndarray) and value.size > _BLOCK_NUMBERS:
        for index, block in enumerate(_blocks(value)):
            yield b"," if index else b"["
            if len(block) == 1 and block.ndim > 1:
                yield from _json_pieces(block[0])
            else:
                yield _dumps(block)[1:-1]
        yield b"]"
    else:
        yield _dumps(value)


def _csv_pieces(table: Table) -> Iterator[bytes]:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(table.columns)
    yield header.getvalue().encode()
    for block in table.blocks:
        # A JSON matrix is nearly CSV, and orjson writes it many times faster than csv would.
        yield _dumps(block)[2:-2].replace(b"],[", b"\n").replace(b"null", b"nan") + b"\n"


def _respond(pieces: Iterator[bytes], media_type: str) -> Response:
    chunks = _chunks(pieces)
    first = next(chunks)
    if len(first) < _CHUNK_BYTES:
        return Response(first, media_type=media_type)
    return StreamingResponse(itertools.chain([first], chunks), media_type=media_type)


def _chunks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """All but the last have at least _CHUNK_BYTES."""
    chunk = bytearray()
    for piece in pieces:
        chunk += piece
        if len(chunk) >= _CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)
