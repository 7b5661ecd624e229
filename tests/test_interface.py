"""The public names: that they are typed and documented, and that the released ones still work."""

import ast
import inspect
import re
import runpy
import sys
from pathlib import Path

import splr_dist

ROOT = Path(__file__).resolve().parents[1]


def test_a_program_written_for_the_first_release_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "tests" / "programs" / "released.py", run_name="__main__")
    assert (tmp_path / "solved" / "run.json").is_file()


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse(inspect.getsource(splr_dist))
    (checked,) = (node.body for node in tree.body if isinstance(node, ast.If))
    homes = {alias.asname: line.module for line in checked for alias in line.names}
    assert sorted(homes) == splr_dist.__all__
    for name, module in homes.items():
        assert getattr(splr_dist, name) is getattr(sys.modules[module], name)


def annotations(thing):
    if inspect.isfunction(thing):
        yield from thing.__annotations__.values()
    elif isinstance(thing, property):
        yield from annotations(thing.fget)
    elif inspect.isclass(thing):
        yield from (hint for name, hint in inspect.get_annotations(thing).items() if name[0] != "_")
        for name, member in vars(thing).items():
            if name[0] != "_":
                yield from annotations(getattr(member, "func", member))


def test_every_class_in_a_public_signature_is_exported():
    hints = [hint for name in splr_dist.__all__ for hint in annotations(getattr(splr_dist, name))]
    # A TypedDict under Unpack only spells out keywords; nobody names it.
    text = re.sub(r"Unpack\[.*?\]", "", " ".join(map(repr, hints)))
    ours = set(re.findall(r"splr_dist[\w.]*\.(\w+)", text))
    assert {"ClusterOptions", "Denoised"} < ours
    assert ours - set(splr_dist.__all__) == set()


def test_the_reference_lists_every_name_and_command():
    from splr_dist.cli.main import splr

    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    names = [*splr_dist.__all__, *(f"splr {name}" for name in splr.list_commands(None))]
    assert [name for name in names if not re.search(rf"`{name}\b", page)] == []
