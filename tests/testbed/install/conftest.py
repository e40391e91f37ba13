import shutil
import subprocess
import sys
import venv

import pytest

from testbed.places.launching import PACKAGES, SOURCE_ROOT


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A new virtual environment with the project's wheel and what that requires, from pip's index, and nothing else."""
    folder = tmp_path_factory.mktemp("installed")
    # From a copy, since setuptools would add whatever an earlier build has left in the checkout.
    for package in PACKAGES:
        shutil.copytree(
            SOURCE_ROOT / package, folder / "source" / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(SOURCE_ROOT / name, folder / "source")
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "./source"], cwd=folder, check=True)
    shutil.rmtree(folder / "source")

    (wheel,) = folder.glob("*.whl")
    environment = folder / "environment"
    venv.create(environment, symlinks=True, with_pip=True)
    constraints = ["--constraint", SOURCE_ROOT / "constraints.txt"]
    subprocess.run([environment / "bin/pip", "install", "--quiet", "--no-compile", *constraints, wheel], check=True)
    return environment
