"""Building the box with no root and no mounts: whatever needs them happens in QEMU, on the guest's kernel.

Debian's packages are unpacked into an installer's disk. Booted, it installs the same packages on the box's disk.
"""

import json
import shutil
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

from testbed.errors import CannotRun
from testbed.places import needs
from testbed.places.guest import image
from testbed.places.guest.architectures import Architecture, guest_architecture
from testbed.places.processes import run

HERE = Path(__file__).resolve().parent
BOX = HERE.parent / "dist/cxp-testbed.box"

_SUITE = "bookworm"
_DISK_GB = 20
_PACKAGES = (
    *("linux-image-amd64", "grub-pc", "initramfs-tools", "zstd", "e2fsprogs", "systemd-sysv", "udev", "dbus"),
    *("systemd-resolved", "netbase", "openssh-server", "sudo", "rsync", "ca-certificates", "less", "nano", "procps"),
    *("make", "python3-venv"),
    *image.NETWORK_PACKAGES,
)
_INSTALLER_PACKAGES = ("?essential", "apt-utils", "fdisk", "mawk", "mmdebstrap", "mount")
_VAGRANT_HOMES = (Path("/usr/share/rubygems-integration"), Path("/opt/vagrant"))  # Debian's package, and HashiCorp's.
_INSTALLED = "The box's disk is complete."  # The last words of install.sh.


def build(progress: Callable[[str], None]) -> None:
    architecture = guest_architecture()
    if architecture.debian_name != "amd64":
        raise CannotRun(f"the box is for amd64 only, not {architecture.debian_name}. The default box has both")
    keys = insecure_keys()
    guest = image.ensure_image(architecture, progress)
    BOX.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="box-", dir=BOX.parent) as name:
        work = Path(name)
        progress("Fetching Debian's packages")
        _make_installer(architecture, keys, work)
        progress(f"Installing them, in QEMU. Its console is {_console()}")
        _install(architecture, guest, work)
        progress("Packing the box")
        pack(work).replace(BOX)


def insecure_keys() -> str:
    """The public keys with which Vagrant first logs in. It then replaces them with one of its own making."""
    files = [file for home in _VAGRANT_HOMES for file in sorted(home.glob("**/vagrant-*/keys/vagrant.pub"))]
    if not files:
        raise CannotRun(
            f"Vagrant's keys/vagrant.pub is not in {' or '.join(map(str, _VAGRANT_HOMES))}. Install Vagrant"
        )
    return "".join(f"{file.read_text().strip()}\n" for file in files)


def pack(work: Path) -> Path:
    """Make a box of the raw disk in `work`, in the first format of vagrant-libvirt, which vagrant-qemu reads too."""
    run(["qemu-img", "convert", "-f", "raw", "-O", "qcow2", "disk", "box.img"], cwd=work)
    (work / "metadata.json").write_text(
        json.dumps({"provider": "libvirt", "format": "qcow2", "virtual_size": _DISK_GB})
    )
    with tarfile.open(work / "box", "w:gz", compresslevel=1) as box:
        for name in ("metadata.json", "box.img"):
            box.add(work / name, name)
    return work / "box"


def _console() -> Path:
    return BOX.with_suffix(".log")


def _make_installer(architecture: Architecture, keys: str, work: Path) -> None:
    root = work / "root"
    image.unpack_debian(_SUITE, [*_PACKAGES, *_INSTALLER_PACKAGES], architecture, root)
    shutil.copytree(HERE / "installer", root / "installer")
    (root / "installer/packages").write_text(",".join(_PACKAGES))
    (root / "installer/authorized_keys").write_text(keys)
    image.make_disk(root, work / "installer", "4G")


def _install(architecture: Architecture, guest: Path, work: Path) -> None:
    init = image.initramfs_member("init", (HERE / "initramfs.sh").read_bytes())  # The later of two members wins.
    (work / "initramfs").write_bytes((guest / image.INITRAMFS).read_bytes() + init)
    (work / "kernel").symlink_to(guest / image.KERNEL)
    (work / "console").symlink_to(_console())
    with (work / "disk").open("wb") as disk:
        disk.truncate(_DISK_GB << 30)
    # Files are named relative to the folder, since a comma in a path would start a new option.
    run(
        [
            *(architecture.qemu, "-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none"),
            *("-accel", "kvm" if needs.has_kvm() else "tcg", "-cpu", architecture.emulated_cpu, "-m", "2048"),
            *("-kernel", "kernel", "-initrd", "initramfs", "-serial", "file:console"),
            *("-append", f"console={architecture.console} quiet panic=-1 mitigations=off"),
            *("-drive", "if=virtio,format=raw,cache=unsafe,file=installer"),
            *("-drive", "if=virtio,format=raw,cache=unsafe,discard=unmap,file=disk"),
        ],
        cwd=work,
    )
    said = _console().read_text(errors="replace").splitlines()
    if _INSTALLED not in said:
        raise CannotRun("\n".join([f"the installer failed. {_console()} ends:", *said[-12:]]))
