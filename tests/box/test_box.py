"""All of `make box` but the installation itself, which takes too long without KVM."""

import json
import subprocess

import pytest

from box import build
from box.__main__ import main
from testbed.errors import CannotRun
from testbed.places import needs

# Added to a copy of the Vagrantfile: a command that shows what each provider would get, installed or not.
SHOW_BOXES = """
Class.new(Vagrant.plugin("2")) do
  name "show-boxes"
  command("show-boxes") do
    Class.new(Vagrant.plugin("2", :command)) do
      def execute
        boxes = %i[libvirt qemu virtualbox].to_h do |provider|
          machine = @env.vagrantfile.machine_config(:default, provider, nil, nil, false)[:config].vm
          [provider, [machine.box, *machine.box_url]]
        end
        puts JSON.generate(boxes)
      end
    end
  end
end
"""


def test_vagrant_takes_a_packed_disk(vagrant, tmp_path):
    with (tmp_path / "disk").open("wb") as disk:
        disk.write(b"boot sector")
        disk.truncate(1 << 20)
    vagrant("box", "add", "--name", "ours", "--provider", "libvirt", build.pack(tmp_path))
    (added,) = tmp_path.glob("home/boxes/ours/**/libvirt/box.img")
    subprocess.run(["qemu-img", "compare", "-q", "-f", "qcow2", "-F", "raw", added, tmp_path / "disk"], check=True)


@pytest.mark.parametrize(
    ("built", "settings", "expected"),
    [(True, {}, "cxp-testbed"), (False, {}, "bento/ubuntu-24.04"), (True, {"CXP_BOX": "other"}, "other")],
)
def test_the_vagrantfile_prefers_our_box_for_its_two_providers(vagrant, tmp_path, built, settings, expected):
    checkout = build.HERE.parent
    box = tmp_path / build.BOX.relative_to(checkout)
    (tmp_path / "Vagrantfile").write_text((checkout / "Vagrantfile").read_text() + SHOW_BOXES)
    if built:
        box.parent.mkdir()
        box.touch()
    boxes = json.loads(vagrant("show-boxes", **settings))
    assert boxes["libvirt"] == boxes["qemu"] == [expected, *([str(box)] if expected == "cxp-testbed" else [])]
    assert boxes["virtualbox"] == [settings.get("CXP_BOX", "bento/ubuntu-24.04")]


@pytest.mark.usefixtures("vagrant")
def test_the_keys_are_found_where_vagrant_is_installed():
    assert {line.split()[0] for line in build.insecure_keys().splitlines()} in ({"ssh-rsa"}, {"ssh-rsa", "ssh-ed25519"})


def test_without_vagrant_it_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(build, "_VAGRANT_HOMES", (tmp_path,))
    with pytest.raises(CannotRun, match="Install Vagrant"):
        build.insecure_keys()


def test_another_processor_is_refused(monkeypatch, capsys):
    monkeypatch.setenv("CXP_GUEST_ARCH", "arm64")
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    assert main() == 3
    assert "for amd64 only, not arm64" in capsys.readouterr().err


def test_the_box_has_every_package_that_the_host_needs():
    assert {need.package for need in needs.host_needs() if need.package} <= set(build._PACKAGES)
