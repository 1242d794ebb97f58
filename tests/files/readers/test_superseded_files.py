"""Folders and archives in which one file may have replaced another."""

import io
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from motifstream import InputError

TEXT = b"src,dst\na,b\n"


@pytest.mark.parametrize(
    ("log", "format"),
    [
        ("_delta_log/00000000000000000000.json", "Delta Lake"),
        ("metadata/00001-ab.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_a_table_with_a_log_is_refused(read, tmp_path, log, format):
    lake = tmp_path / "lake"
    for name in (f"t/{log}", "t/data/part-0.csv", "t/data/part-1.csv", "x/0.csv", "x/1.csv"):
        (lake / name).parent.mkdir(parents=True, exist_ok=True)
        (lake / name).write_bytes(TEXT)
    archive = Path(shutil.make_archive(tmp_path / "packed", "zip", lake))
    for source in (lake, lake / "t", lake / "t/data", archive):
        for member in (None, "part-*"):
            with pytest.raises(InputError, match=f"{format} format.*export its current rows"):
                read(source, member=member)
        assert len(read(source, member="part-1.csv").events) == 1
    assert len(read(lake / "x").events) == len(read(lake, member="x/*").events) == 2


def write_zip(path, members):
    with pytest.warns(UserWarning, match="Duplicate name"), zipfile.ZipFile(path, "w") as archive:  # noqa: PT031
        for name, data in members:
            archive.writestr(name, data)


def write_tar(path, members):
    with tarfile.open(path, "w") as archive:
        for name, data in members:
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))


@pytest.mark.parametrize("write", [write_zip, write_tar])
def test_a_repeated_name_is_refused_only_if_it_is_read(read, tmp_path, write):
    for names in (["edges.csv"] * 2, ["part-0.csv", "part-1.csv", "part-1.csv"]):
        write(tmp_path / "data", [(name, TEXT) for name in names])
        with pytest.raises(InputError, match=f"2 members called '{names[-1]}'"):
            read(tmp_path / "data")
    write(tmp_path / "data", [("README", b"old"), ("README", b"new"), ("edges.csv", TEXT)])
    assert len(read(tmp_path / "data").events) == 1


def test_a_repeated_array_is_refused(read, tmp_path):
    np.save(array := io.BytesIO(), [[1, 2], [2, 3], [3, 4]])
    write_zip(tmp_path / "data", [("edges.npy", array.getvalue())] * 2)
    with pytest.raises(InputError, match="2 members called"):
        read(tmp_path / "data")
