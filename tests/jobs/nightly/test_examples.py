"""The example configurations and the files that start a night."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

from splr_dist.cli.nightly import TRY_AGAIN
from splr_dist.jobs.nightly.config import Alerts, NightOptions, Retention, read_config

ROOT = Path(__file__).resolve().parents[3]
STARTERS, MANUAL = ROOT / "cluster/nightly", ROOT / "docs/nightly.md"


def test_every_example_configuration_is_valid(blank):
    settings, _ = yaml.safe_load_all((STARTERS / "cronjob.yaml").read_text())
    texts = [path.read_text() for path in ROOT.glob("pipelines/nightly*.toml")]
    texts += [*settings["data"].values(), *re.findall(r"```toml(.*?)```", MANUAL.read_text(), re.S)]
    assert len(texts) >= 4
    for text in texts:
        blank.file.write_text(text)
        assert read_config(str(blank.file)).inputs


def test_the_manual_gives_the_true_defaults():
    for field in (*fields(NightOptions), *fields(Retention), *fields(Alerts)):
        default = "as many as fit" if field.default is None else f"{field.default:g}"
        assert f"`{field.name}` | {default} |" in MANUAL.read_text()


def test_the_cron_job_reads_the_configuration_that_it_mounts():
    settings, job = yaml.safe_load_all((STARTERS / "cronjob.yaml").read_text())
    pod = job["spec"]["jobTemplate"]["spec"]["template"]["spec"]
    (container,), (volume,), (file,) = pod["containers"], pod["volumes"], settings["data"]
    (mount,) = container["volumeMounts"]
    assert container["args"] == ["splr", "nightly", f"{mount['mountPath']}/{file}"]
    assert mount["name"] == volume["name"]
    assert volume["configMap"]["name"] == settings["metadata"]["name"]


def test_the_cron_job_retries_only_what_may_pass_and_pushes_its_metrics(blank):
    settings, job = yaml.safe_load_all((STARTERS / "cronjob.yaml").read_text())
    (rule,) = job["spec"]["jobTemplate"]["spec"]["podFailurePolicy"]["rules"]
    final = rule["onExitCodes"]["values"]
    assert (rule["action"], rule["onExitCodes"]["operator"]) == ("FailJob", "In")
    blank.file.write_text("inputs = [")
    assert blank.invoke().exit_code in final
    assert not {TRY_AGAIN, 137, 143} & set(final)
    blank.file.write_text(settings["data"]["nightly.toml"])
    assert re.fullmatch("http://.*/metrics/job/[^/]+", read_config(str(blank.file)).metrics)


@pytest.mark.skipif(
    not all(map(shutil.which, ("bash", "timeout"))), reason="needs bash and timeout"
)
def test_the_cron_line_gives_cron_something_to_mail_when_the_night_cannot_start(blank):
    line = (STARTERS / "splr-nightly.cron").read_text().splitlines()[-1].split(maxsplit=6)[-1]
    assert "%" not in line
    line = line.replace("/opt/splr/bin/splr", shlex.join([sys.executable, "-m", "splr_dist"]))
    line = line.replace("/etc/splr/nightly.toml", shlex.quote(str(blank.file)))
    command = ["bash", "-c", f"logger() {{ cat >&2; }}; {line}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.startswith("Exit status 2;")
    assert "matches no file" in done.stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(tmp_path):
    units = [tmp_path / f"splr-nightly.{kind}" for kind in ("service", "timer")]
    for unit in units:
        text = (STARTERS / unit.name).read_text()
        unit.write_text(text.replace("/opt/splr/bin/splr", sys.executable))
    checked = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr
    assert "splr-nightly" not in checked.stderr
