import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def accuracy(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "pipelines")
    importlib.import_module("accuracy.targets")
    return importlib.import_module("accuracy")


def test_the_page_is_rewritten_from_the_kept_runs_and_a_target_can_be_missed(accuracy, tmp_path):
    kept, page = accuracy.plan.Kept(tmp_path), (ROOT / "docs/results.md").read_text("utf-8")
    empty = accuracy.tables.rewritten(page, kept)
    for recall, verdict in ((0.1, "MISSED"), (0.2, "met")):
        kept.put("Gowalla", "recall", {"recall": recall})
        page = accuracy.tables.rewritten(page, kept)
        (added,) = set(page.splitlines()) - set(empty.splitlines())
        assert added.startswith(f"| Gowalla, recall at 20 | {recall}000 |")
        (judged,) = (str(target) for target in accuracy.targets.targets(kept) if target.figures)
        assert judged.startswith(verdict)
