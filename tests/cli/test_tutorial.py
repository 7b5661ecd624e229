import re
import shlex
from pathlib import Path

from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr

PAGE = Path(__file__).resolve().parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        lines = (
            map(shlex.split, code.splitlines()) if language == "sh" else [["python", "-c", code]]
        )
        for program, *words in lines:
            if program == "python":
                exec(words[1], {})
                continue
            done = CliRunner().invoke(splr, words, catch_exceptions=False)
            assert (program, done.exit_code) == ("splr", 0), done.output
            printed[words[0]] = done.stdout
    assert "at most" in printed["denoise"]
    assert printed["suggest"].count("\nCosette,") == 5
    assert "Valjean" in printed["explain"]
    observed, clean, fuller = (
        splr_dist.read_graph(name).summary()
        for name in ("friends.csv", "clean.csv", "fuller.graphml")
    )
    assert clean["nodes"] == observed["nodes"]
    assert fuller["edges"] > clean["edges"]
