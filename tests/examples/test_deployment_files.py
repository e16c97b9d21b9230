"""No container engine or service manager is needed: the files are linted, and their commands parsed."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig

import pytest
import typer
import yaml

from bci_online.cli.app import build_app
from tests.examples.tools import require
from tests.support import ROOT

DOCKER = ROOT / "docker"
DOCKERFILE = (DOCKER / "Dockerfile").read_text()
UNIT = (DOCKER / "bci.service").read_text()


def lint(tool, *arguments):
    program = require(shutil.which(tool, path=sysconfig.get_path("scripts")) or shutil.which(tool), tool)
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stderr


def test_the_dockerfile_passes_hadolint():
    lint("hadolint", DOCKER / "Dockerfile")


def test_the_compose_file_fits_the_specification():
    lint("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DOCKER / "compose.yaml")


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is for Linux")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "bci.service"
    unit.write_text(re.sub(r"/opt/bci/bin/bci|/bin/kill", sys.executable, UNIT))  # the programs must exist
    assert "bci.service" not in lint("systemd-analyze", "verify", unit)  # an unknown key is only a warning


def test_every_command_in_the_files_is_one_that_bci_takes():
    services = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
    commands = [service["command"] for service in services.values()]
    commands += [shlex.split(line) for line in re.findall(r"(?:RUN|&&) bci ([^\\>\n]+)", DOCKERFILE)]
    commands += [json.loads(words.replace('"bci", ', "")) for words in re.findall(r"CMD (\[.*\])", DOCKERFILE)]
    commands += [[word.replace("/etc/bci", str(DOCKER)) for word in re.search(r"ExecStart=\S+ (.*)", UNIT)[1].split()]]
    assert {name for name, *_ in commands} == {"simulate", "train", "decode", "run", "monitor", "status"}
    for name, *arguments in commands:
        typer.main.get_command(build_app(name)).make_context(name, arguments)


def test_the_image_gets_every_file_that_it_copies():
    admitted = re.findall(r"^!(.*)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    copied = [name for line in re.findall(r"^COPY (?!--)(.*)", DOCKERFILE, re.MULTILINE) for name in line.split()[:-1]]
    assert copied == admitted
    assert all((ROOT / name).exists() for name in copied)
