import os

import pytest
from typer.testing import CliRunner

from testbed.cli.main import app
from testbed.errors import CannotRun
from testbed.places import needs
from testbed.places.needs import Need


def doctor(monkeypatch, tmp_path, host, image):
    monkeypatch.setenv("CXP_CACHE", str(tmp_path))
    monkeypatch.setattr(needs, "host_needs", lambda: host)
    monkeypatch.setattr(needs, "guest_needs", lambda: [Need("QEMU", True, "qemu")])
    monkeypatch.setattr(needs, "image_needs", lambda: image)
    monkeypatch.setattr(needs, "has_kvm", lambda: False)
    return CliRunner().invoke(app, ["doctor"])


def test_it_names_the_packages_that_the_host_lacks(monkeypatch, tmp_path):
    result = doctor(monkeypatch, tmp_path, [Need("Mininet", False, "mininet"), Need("tc", True, "iproute2")], [])
    assert result.exit_code == 0
    assert "apt-get install mininet\n" in result.output
    assert "will run in the guest, on the virtual clock: the host lacks Mininet" in result.output


def test_it_suggests_no_package_for_a_kernel_that_cannot_use_it(monkeypatch, tmp_path):
    result = doctor(monkeypatch, tmp_path, [Need("netem", False), Need("Mininet", False, "mininet")], [])
    assert "Packages alone cannot" in result.output
    assert "apt-get" not in result.output


@pytest.mark.parametrize("host_is_ready", [True, False])
def test_it_fails_only_if_neither_place_can_run(monkeypatch, tmp_path, host_is_ready):
    result = doctor(monkeypatch, tmp_path, [Need("netem", host_is_ready)], [Need("mke2fs", False, "e2fsprogs")])
    assert "apt-get install e2fsprogs" in result.output
    assert isinstance(result.exception, CannotRun) is not host_is_ready


@pytest.mark.usefixtures("guest")
def test_on_this_machine_it_sees_the_image_and_changes_nothing(cxp, tmp_path):
    assert "Image: built" in cxp("doctor").stdout
    done = cxp("doctor", env={"CXP_CACHE": os.fspath(tmp_path / "cache")})
    assert done.returncode == 0
    assert "Image: the first run builds it" in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_a_python_that_lacks_a_system_call_cannot_be_the_host(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    assert "memfd_create" in needs.names(needs.unmet(needs.host_needs()))
