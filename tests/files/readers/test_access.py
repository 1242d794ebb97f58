"""Compression, archives, and files that are damaged or absent."""

import bz2
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import lz4.frame
import pytest
import zstandard

from motifstream import InputError

_DRAW = random.Random(0)
PAIRS = [(str(_DRAW.randrange(10**6)), str(_DRAW.randrange(10**6))) for _ in range(400)]
TEXT = "".join(f"{src} {dst}\n" for src, dst in PAIRS).encode()
OTHER = b"8 9\n"


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


CODECS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
    "lz4": lz4.frame.compress,
}
WRAPPERS = {
    **CODECS,
    "zip": lambda data: zipped({"a": data}),
    "tar": lambda data: tarred({"a": data}),
}


@pytest.mark.parametrize("kind", WRAPPERS)
def test_wrappers_are_known_by_content(read, kind):
    got = read(WRAPPERS[kind](TEXT), name="lying.csv")
    assert got.pairs == PAIRS
    assert got.data_set.layers[0].startswith(kind)


def test_an_extension_alone_means_nothing(read):
    for name in ("a.gz", "a.zip", "a.parquet", "a.xlsx", "a.json", "a.mtx", "a.net", "a.sif"):
        assert read(TEXT, name=name).pairs == PAIRS


@pytest.mark.parametrize("kind", CODECS)
def test_joined_streams_are_read_to_the_end(read, kind):
    assert read(CODECS[kind](TEXT) + CODECS[kind](OTHER)).pairs == [*PAIRS, ("8", "9")]


@pytest.mark.parametrize("order", ["time", "file"])
@pytest.mark.parametrize("kind", WRAPPERS)
def test_a_truncated_file_is_never_taken_for_a_short_one(read, kind, order):
    whole = WRAPPERS[kind](TEXT)
    for size in (len(whole) // 2, 600 if kind == "tar" else len(whole) - 2):
        with pytest.raises(InputError, match="truncated") as refusal:
            read(whole[:size], order=order)
        assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zip"])
def test_a_flipped_bit_is_noticed(read, kind):
    data = bytearray(WRAPPERS[kind](TEXT))
    data[len(data) // 2] ^= 4
    with pytest.raises(InputError, match=f"the {kind} data is damaged"):
        read(bytes(data))


def test_layers_nest_but_not_without_end(read):
    data = bz2.compress(tarred({"d/a.zip": zipped({"a.txt.gz": gzip.compress(TEXT)})}))
    assert read(data).pairs == PAIRS
    for _ in range(5):
        data = gzip.compress(data)
    with pytest.raises(InputError, match="layers"):
        read(data)


ARCHIVES = {
    "konect": ("x/out.x", "x/README.x", "x/meta.x", "x/ent.x.person.name"),
    "network repository": ("soc.mtx", "readme.html"),
    "with node labels": ("a.edges", "a.node_labels", "a.graph_idx"),
    "macos": ("a.txt", "__MACOSX/._a.txt", ".DS_Store"),
    "musae": ("git/musae_git_edges.csv", "git/musae_git_target.csv", "git/features.json"),
    "ogb": ("x/raw/edge.csv.gz", "x/raw/edge_year.csv.gz", "x/raw/num-edge-list.csv.gz"),
    "tgb": ("tgbl-x_edgelist.csv", "tgbl-x_val_ns.pkl"),
    "movielens": ("ml/ratings.csv", "ml/links.csv", "ml/movies.csv", "ml/tags.csv"),
    "gephi": ("x [Edges].csv", "x [Nodes].csv"),
}


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize("name", ARCHIVES)
def test_the_edges_are_found_in_an_archive(read, name, pack):
    edges, *others = ARCHIVES[name]
    got = read(pack({**dict.fromkeys(others, OTHER), edges: TEXT}))
    assert got.pairs == PAIRS
    assert edges in got.summary


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_equal_members_need_a_choice(read, pack):
    archive = pack({"d/train.txt": OTHER, "d/test.txt": TEXT})
    with pytest.raises(InputError, match=r"--member: 'd/train.txt', 'd/test.txt'"):
        read(archive)
    assert read(archive, member="test.txt").pairs == PAIRS
    with pytest.raises(InputError, match="'valid' is not one of"):
        read(archive, member="valid")
    with pytest.raises(InputError, match="holds no file of data"):
        read(pack({"README": OTHER}))


def test_an_archive_is_never_unpacked_to_disk(read, tmp_path):
    assert read(tarred({f"{tmp_path}/escaped.txt": TEXT})).pairs == PAIRS
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_absent_files(read, tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: no such file"):
        read(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is a directory"):
        read(tmp_path)
    with pytest.raises(InputError, match="is empty"):
        read(gzip.compress(b""))
