"""The container files, checked as far as they can be without an engine."""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import click
import jsonschema
import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

from splr_dist.cli.main import splr

ROOT = Path(__file__).resolve().parents[2]
JOB, POLICY = yaml.safe_load_all((ROOT / "cluster/daskjob.yaml").read_text())
COMPOSE = yaml.safe_load((ROOT / "cluster/compose.yaml").read_text())
PODS = [JOB["spec"]["job"], *JOB["spec"]["cluster"]["spec"].values()]


@pytest.fixture(scope="module")
def job_schema(tmp_path_factory):
    """The operator's own schema. Its wheel is only unpacked, to spare its many dependencies."""
    folder = tmp_path_factory.mktemp("operator")
    fetch = ["download", "--no-deps", "--only-binary=:all:", "--retries=0", "dask-kubernetes"]
    if subprocess.run([sys.executable, "-m", "pip", *fetch], cwd=folder).returncode:
        pytest.skip("pip cannot download dask-kubernetes")
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        (name,) = [name for name in wheel.namelist() if name.endswith("crds/daskjob.yaml")]
        definition = yaml.load(wheel.read(name), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    (version,) = definition["spec"]["versions"]
    assert JOB["apiVersion"] == f"{definition['spec']['group']}/{version['name']}"
    assert JOB["kind"] == definition["spec"]["names"]["kind"]
    return strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])


def strict(schema):
    """Kubernetes drops an unknown field in silence; here it is an error."""
    if "items" in schema:
        return schema | {"items": strict(schema["items"])}
    if "properties" not in schema:
        return schema
    fields = {name: strict(field) for name, field in schema["properties"].items()}
    return schema | {"properties": fields, "additionalProperties": False}


def test_the_dask_job_fits_the_operators_schema(job_schema):
    validator = jsonschema.Draft4Validator(job_schema)
    validator.validate(JOB["spec"])
    assert not validator.is_valid(JOB["spec"] | {"job": {"spec": {"containerz": []}}})


def test_a_failed_driver_ends_its_pod_so_that_the_operator_removes_the_workers():
    assert JOB["spec"]["job"]["spec"]["restartPolicy"] == "Never"


def test_the_service_and_the_network_policy_select_the_jobs_pods():
    service = JOB["spec"]["cluster"]["spec"]["scheduler"]["service"]
    assert service["selector"]["dask.org/cluster-name"] == JOB["metadata"]["name"]
    selected = POLICY["spec"]["podSelector"]["matchLabels"]
    assert [pod["metadata"]["labels"] for pod in PODS] == [selected] * 3


@pytest.mark.parametrize(
    "words",
    [pod["spec"]["containers"][0]["args"] for pod in PODS]
    + [COMPOSE["services"][name]["command"] for name in ("scheduler", "worker")],
    ids=lambda words: words[1],
)
def test_every_containers_command_line_parses(words):
    commands = {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    command = commands[words[1]] if words[0] == "dask" else splr.get_command(None, words[1])
    # Dask passes what it does not know to preload scripts.
    _, unknown, _ = command.make_parser(click.Context(command)).parse_args(words[2:])
    assert not unknown


def test_compose_publishes_no_port():
    assert not any("ports" in service for service in COMPOSE["services"].values())
    assert COMPOSE["networks"]["default"]["internal"]


def test_the_image_gets_every_file_that_the_build_reads():
    lines = (ROOT / "cluster/Dockerfile").read_text().splitlines()
    copied = {name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]}
    allowed = (ROOT / "cluster/Dockerfile.dockerignore").read_text().split()
    assert all((ROOT / name).exists() and f"!{name}" in allowed for name in copied)
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {"pyproject.toml", settings["project"]["readme"], *packages} <= copied
