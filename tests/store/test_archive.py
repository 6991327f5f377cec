import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from store import archive
from store.checkpoint import read_checkpoint
from tests import samples


def test_arrays_and_scalars_return_bit_for_bit():
    awkward = np.array([[0.1, -0.0, np.nan], [5e-324, np.inf, 1 / 3]])
    document = {"a": [{"b": awkward.T}, 1 / 3], "empty": np.zeros((4, 0)), "n": np.int64(3)}
    back = archive.unpack(archive.pack(document))
    assert back["a"][0]["b"].tobytes() == awkward.T.tobytes()
    assert back["a"][0]["b"].flags.c_contiguous
    assert (back["a"][1], back["empty"].shape, back["n"]) == (1 / 3, (4, 0), 3)


@pytest.mark.parametrize("name", ["../x", "a/b", "0", "manifest.json", "θ\n", ""])
def test_a_users_name_is_only_a_key(name):
    data = archive.pack({"values": {name: np.ones(2)}})
    assert zipfile.ZipFile(io.BytesIO(data)).namelist() == ["manifest.json", "0.npy"]
    assert archive.unpack(data)["values"][name].tolist() == [1, 1]


def test_arrays_are_compressed():
    assert len(archive.pack({"values": np.ones(100_000)})) < 10_000


def test_numpy_alone_opens_an_archive():
    with np.load(io.BytesIO(archive.pack({"a": {"b": np.arange(3.0)}, "c": 1}))) as members:
        manifest = json.loads(members["manifest.json"])
        assert members["0"].tolist() == [0, 1, 2]
    assert manifest == {"format": 1, "document": {"a": {"b": None}, "c": 1}, "arrays": [["a", "b"]]}


def test_a_later_format_is_refused_rather_than_misread(monkeypatch):
    with monkeypatch.context() as later_release:
        later_release.setattr(archive, "FORMAT", archive.FORMAT + 1)
        data = archive.pack({})
    with pytest.raises(archive.NewerFormat, match="Upgrade"):
        archive.unpack(data)


def test_a_checkpoint_keeps_every_field():
    saved = samples.progress(5)
    saved = replace(saved, start_iteration=2, latest=replace(saved.latest, optimality_gap=np.inf))
    np.testing.assert_equal(vars(read_checkpoint(archive.pack(saved))), vars(saved))
