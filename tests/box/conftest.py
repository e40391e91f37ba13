import os
import shutil
import subprocess

import pytest


@pytest.fixture
def vagrant(tmp_path):
    """Run Vagrant in an empty folder, with a home of its own."""
    for program in ("vagrant", "qemu-img"):
        if not shutil.which(program):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{program} is not installed")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("CXP_", "VAGRANT_"))}
    environment |= {"VAGRANT_HOME": str(tmp_path / "home"), "VAGRANT_CHECKPOINT_DISABLE": "1"}

    def run(*arguments, **settings):
        done = subprocess.run(
            ["vagrant", *arguments], cwd=tmp_path, env=environment | settings, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
