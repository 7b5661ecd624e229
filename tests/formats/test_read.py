import bz2
import csv
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import zipfile

import fsspec
import pytest

from splr_dist import InputError, read_graph
from splr_dist.formats import source
from splr_dist.formats.errors import NotAGraphError
from splr_dist.formats.write import write_graph

TEXT = b"".join(b"%d %d\n" % (i, i + 1) for i in range(50))
PROSE = "These are the graphs for May.\nSee the wiki, or ask in the office.\n"


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def in_zip(content):
    return zipped({"d/graph": content, "d/README.txt": PROSE, "__MACOSX/d/._graph": "x"})


def in_tar(content):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:bz2") as archive:
        for name in ("d/out.graph", "d/meta.graph"):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, in_zip, in_tar]


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
@pytest.mark.parametrize("suffix", [".csv", ".mtx", ".mat", ".npz", ".graphml", ".parquet"])
def test_content_decides_the_format_in_any_packing(read, edges, tmp_path, pack, suffix):
    graph, path = read(TEXT), tmp_path / f"written{suffix}"
    write_graph(graph, path)
    assert edges(read(pack(path.read_bytes()), "misnamed.txt")) == edges(graph)


@pytest.mark.parametrize("pack", PACKERS)
def test_a_cut_archive_is_damaged_and_a_large_one_is_refused(read, pack):
    with pytest.raises(InputError, match="cut short") as refusal:
        read(pack(TEXT)[:-9])
    assert refusal.type is InputError
    with pytest.raises(InputError, match="--max-unpacked-bytes"):
        read(pack(TEXT * 1000), max_unpacked_bytes=20_000)


def test_a_long_stream_is_measured_and_then_read_whole(read, monkeypatch):
    monkeypatch.setattr(source, "_KEPT_UNMEASURED", 10)
    assert len(read(gzip.compress(TEXT)).labels) == 51


def test_one_member_of_a_zip_can_be_chosen(save):
    path = save(zipped({"all/Reed 98.txt": "1 2\n", "all/Rice31.txt": TEXT}), "all.zip")
    with pytest.raises(InputError, match=r"Reed 98.*Rice31.*--member"):
        read_graph(path)
    with pytest.raises(InputError, match="no 'Yale4'"):
        read_graph(path, member="Yale4")
    assert len(read_graph(path, member="Reed 98").labels) == 2
    assert len(read_graph(f"{path}/all/Rice31.txt").labels) == 51
    assert len(read_graph(f"zip://all/Rice31.txt::{path}").labels) == 51


def test_a_path_is_never_a_pattern(save):
    save("1 2\n", "a1 x.txt")
    path = save(TEXT, "a[1] *.txt")
    assert len(read_graph(path).labels) == len(read_graph(f"file://{path}").labels) == 51


def test_a_url_is_read(tmp_path):
    url = f"memory://{tmp_path.name}/graph.txt.gz"
    with pytest.raises(InputError, match="does not exist"):
        read_graph(url)
    fsspec.filesystem("memory").pipe(url, gzip.compress(TEXT))
    assert len(read_graph(url).labels) == 51


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("README", "Campus graphs\n"),
        ("facebook100_readme_021011.txt", PROSE),
        ("notes.txt", PROSE),
        (".DS_Store", b"\0\0\0\1Bud1"),
        ("graph.txt~", TEXT),
        (".graph.txt.swp", b"b0VIM 9"),
        ("._graph.mat", b"\0\5\x16\7"),
        ("plot", b"\x89PNG\r\n"),
        ("settings.json", '{"rank": 3}'),
        ("docs.zip", zipped({"README": PROSE})),
    ],
    ids=lambda value: str(value)[:20],
)
def test_files_that_plainly_hold_no_graph_are_told_apart(read, name, content):
    with pytest.raises(NotAGraphError):
        read(content, name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("graph.txt", ""),
        ("graph.mat", ""),
        ("graph.mat", bytes(300)),
        ("graph.mat", PROSE),
        ("graph.mat", "not found"),
        ("graph.npz", "hello world"),
        ("graph.csv", "<!DOCTYPE html><p>Sign in</p>"),
        ("graph.txt", "<html><p>Sign in</p></html>"),
        ("graph.txt.gz", gzip.compress(b"")),
        ("graph.json", '{"nodes": [], "links": []}'),
        ("graph.xlsx", zipped({"xl/workbook.xml": ""})),
        ("graph.mat", "version https://git-lfs.github.com/spec/v1\nsize 5\n"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_failed_downloads_and_unsupported_graphs_are_faults(read, name, content):
    with pytest.raises(InputError, match=f"Cannot read .*{name}: ") as refusal:
        read(content, name)
    assert refusal.type is InputError


@pytest.mark.parametrize(
    ("limit", "needed"),
    [
        ("max_nodes", 51),
        ("max_edges", 50),
        ("max_line_bytes", 5),
        ("max_unpacked_bytes", len(TEXT)),
    ],
)
def test_a_limit_admits_its_value_and_names_its_flag_beyond_it(read, limit, needed):
    assert len(read(TEXT, **{limit: needed}).labels) == 51
    with pytest.raises(InputError, match="--" + limit.replace("_", "-")):
        read(TEXT, **{limit: needed - 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direted": True}, "did you mean 'directed'"),
        ({"separator": "::"}, "separator"),
        ({"encoding": "rot13"}, "encoding"),
        ({"max_nodes": 0}, "at least 1"),
        ({"weight_column": 3}, "1 to 2"),
        ({"weighted": True}, "no weights"),
        ({"variable": "A"}, "not a .mat"),
        ({"member": "A"}, "not a zip"),
    ],
)
def test_options_that_cannot_apply_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(TEXT, **options)


def test_importing_the_readers_loads_no_optional_parser():
    code = (
        "import sys, splr_dist.formats.options; assert 'numpy' not in sys.modules\n"
        "import splr_dist.formats.read, splr_dist.formats.write\n"
        "print({'pandas', 'h5py', 'networkx', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_public_files_give_their_known_counts(shared_data):
    folder = shared_data / "formats"
    lines = (folder / "expected.tsv").read_text().splitlines()
    expected, found = {}, {}
    for row in csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE):
        options = {"variable": "W_users"} if row["file"] == "split_1.mat" else {}
        summary = read_graph(folder / row["file"], **options).summary()
        expected[row["file"]] = [int(row[key]) for key in ("nodes", "edges", "self_loops")]
        found[row["file"]] = [summary[key] for key in ("nodes", "edges", "self_loops")]
    assert found == expected != {}
    with pytest.raises(InputError, match="cut short"):
        read_graph(folder / "damaged" / "ca-GrQc.txt.gz")
