"""One QEMU process: its command line, its monitor, and saving and restoring its memory."""

import os
import re
import select
import socket
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from subprocess import Popen
from typing import BinaryIO

from testbed.errors import CannotRun
from testbed.sandbox.backend import Backend
from testbed.sandbox.guest import pacing
from testbed.sandbox.guest.affinity import kept_on_one_core
from testbed.sandbox.guest.architectures import Architecture
from testbed.sandbox.guest.image import DISK, KERNEL
from testbed.sandbox.log import Log
from testbed.sandbox.processes import child_process
from testbed.sandbox.processors import usable_processors

_MEMORY_MB = 3072
_MAX_CPUS = 4
_TIMEOUT_S = 120
_BOOT_TIMEOUT_S = {"kvm": 180, "tcg": 1800}
_CHUNK_BYTES = 1 << 20
_PROMPT = b"(qemu) "
_HUGE_HEAP = "glibc.malloc.hugetlb=1"
"""QEMU looks translated code up all over its heap, which is quicker on huge pages."""
FAST_KERNEL_OPTIONS = (
    *("mitigations=off", "nokaslr", "init_on_alloc=0", "audit=0", "cryptomgr.notests"),
    # Each security module has hooks on every packet. With AppArmor alone turned off, SELinux would take its place.
    "lsm=none",
    # QEMU keeps translated code by its address, so a program that moves is translated anew each time it starts.
    "norandmaps",
)
_KERNEL_OPTIONS = (
    *("quiet", "panic=-1", "highres=on"),
    # Bookkeeping that nothing here reads, on each packet, page and switch of process.
    *("hardened_usercopy=off", "cgroup_disable=memory,pressure", "psi=0", "randomize_kstack_offset=off"),
    # A huge page takes long to clear, and to copy after a fork.
    "transparent_hugepage=never",
    *FAST_KERNEL_OPTIONS,
    # A clock that jumps is no sign of a stall or of a bad timer.
    *("tsc=reliable", "no_timer_check", "nowatchdog", "rcupdate.rcu_cpu_stall_suppress=1"),
)


def hardware(architecture: Architecture, backend: Backend) -> list[str]:
    """The command line but for files and descriptors. A saved state fits only the hardware that it was saved on."""
    kvm = backend.accelerator == "kvm"
    # With -icount, a second processor hangs the boot.
    cpus = min(_MAX_CPUS, usable_processors()) if backend.clock == "real" else 1
    # QEMU counts at most one instruction a nanosecond. To slow the clock further, Linux is told that its cycle counter
    # is faster than it is. Its timers then fire early, and it sets them again.
    slow = (f"tsc_early_khz={backend.slowdown * 1_000_000}",) if backend.slowdown > 1 else ()
    return [
        *(architecture.qemu, "-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none"),
        *("-machine", architecture.board, "-accel", backend.accelerator, "-m", str(_MEMORY_MB), "-smp", str(cpus)),
        *("-cpu", "host" if kvm else architecture.emulated_cpu),
        *(("-icount", "shift=0,sleep=off") if backend.clock == "virtual" else ()),
        *("-append", " ".join((f"console={architecture.console}", *_KERNEL_OPTIONS, *slow))),
        *("-device", "virtio-blk-pci,drive=disk", "-device", "virtio-serial-pci,max_ports=4"),
        *("-device", "virtserialport,chardev=channel,name=channel", "-device", "virtserialport,chardev=log,name=log"),
        *("-device", "virtio-blk-pci,drive=packages"),
        *("-serial", "chardev:console", "-mon", "chardev=monitor,mode=readline"),
    ]


class Machine:
    """A running QEMU. `stream` is the near end of the guest's serial port.

    It is driven through the human monitor. For QMP, QEMU would start a thread that each of the guest's timers wakes.
    """

    def __init__(self, process: Popen[bytes], stream: socket.socket, monitor: socket.socket, log: Log) -> None:
        self._process = process
        self.stream = stream
        self._monitor = monitor
        self._log = log
        monitor.settimeout(_TIMEOUT_S)
        self._read_to_prompt()

    def boot(self, accelerator: str) -> None:
        """Run until the agent waits for its bundle."""
        self._order("cont")
        deadline = time.monotonic() + _BOOT_TIMEOUT_S[accelerator]
        with self._failing_as("the guest did not boot"):
            while not select.select([self.stream], [], [], 1)[0]:
                # When KVM cannot go on, QEMU does not exit. It only pauses.
                if "internal-error" in self._ask("info status"):
                    raise CannotRun("KVM cannot run the guest on this machine. --clock virtual needs no KVM")
                if time.monotonic() > deadline:
                    raise TimeoutError
            if not self.stream.recv(1):
                raise ConnectionError

    def save(self, file: BinaryIO) -> int:
        """Stop the machine, write its state, and return the checksum of what was written."""
        checksum = 0
        self._order("stop")
        self._order("migrate_set_parameter max-bandwidth 1T")
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                self._order("getfd state", theirs.fileno())
            self._order("migrate -d fd:state")
            ours.settimeout(_TIMEOUT_S)
            while chunk := ours.recv(_CHUNK_BYTES):
                checksum = zlib.crc32(chunk, checksum)
                file.write(chunk)
        self._finish_migration("the guest could not be saved")
        return checksum

    def restore(self, file: BinaryIO, checksum: int) -> None:
        """Load what `save` wrote, and run. QEMU itself would not notice damage to a page of memory."""
        self._order("getfd state", file.fileno())
        self._order("migrate_incoming fd:state")
        found = offset = 0
        while chunk := os.pread(file.fileno(), _CHUNK_BYTES, offset):  # while QEMU reads it too
            found, offset = zlib.crc32(chunk, found), offset + len(chunk)
        if found != checksum:
            raise CannotRun("the saved guest is damaged")
        self._finish_migration("the saved guest did not load")
        self.run_on()

    def run_on(self) -> None:
        self._order("cont")

    def pace(self, catch_up_s: float) -> None:
        """The port is plugged into the running machine, so that one saved state serves for both ways to run."""
        ours, theirs = socket.socketpair()
        with theirs:
            self._order(f"getfd {pacing.PORT}", theirs.fileno())
        self._order(f"chardev-add socket,id={pacing.PORT},fd={pacing.PORT}")
        self._order(f"device_add virtserialport,chardev={pacing.PORT},name={pacing.PORT}")
        pacing.hold_back(ours, self._process.send_signal, catch_up_s)

    def _finish_migration(self, failure: str) -> None:
        deadline = time.monotonic() + _TIMEOUT_S
        while not re.search(r"(?i)status:\s+completed", state := self._ask("info migrate")):
            if re.search(r"(?i)status:\s+failed", state) or time.monotonic() > deadline:
                raise CannotRun(f"{failure}: {' '.join(state.split())}")
            time.sleep(0.005)
        while re.search("finish-migrate|inmigrate", self._ask("info status")) and time.monotonic() < deadline:
            time.sleep(0.005)

    def _order(self, command: str, *descriptors: int) -> None:
        """For the commands that answer only if they fail."""
        if complaints := [line for line in self._ask(command, *descriptors).splitlines() if "warning:" not in line]:
            raise CannotRun(f"QEMU refused {command}: {' '.join(complaints)}")

    def _ask(self, command: str, *descriptors: int) -> str:
        with self._failing_as("QEMU stopped"):
            socket.send_fds(self._monitor, [f"{command}\n".encode()], descriptors)
        return self._read_to_prompt().partition("\n")[2].strip()  # the first line is the command's echo

    def _read_to_prompt(self) -> str:
        text = b""
        with self._failing_as("QEMU stopped"):
            while not text.endswith(_PROMPT):
                if not (more := self._monitor.recv(_CHUNK_BYTES)):
                    raise ConnectionError
                text += more
        return text.removesuffix(_PROMPT).decode(errors="replace")

    @contextmanager
    def _failing_as(self, failure: str) -> Iterator[None]:
        try:
            yield
        except (ConnectionError, TimeoutError) as error:
            raise CannotRun(f"{failure}. Its last output:\n{self._log.tail() or '(none)'}") from error


@contextmanager
def machine(command: list[str], image: Path, initramfs: bytes, log: Log, *, to_restore: bool) -> Iterator[Machine]:
    """Start QEMU, paused. It has no file to write but the log, so killing it is a clean end."""
    with ExitStack() as stack:
        stream, far_stream = map(stack.enter_context, socket.socketpair())
        monitor, far_monitor = map(stack.enter_context, socket.socketpair())
        archive = stack.enter_context(tempfile.TemporaryFile())
        archive.write(initramfs)
        archive.flush()
        # Files are named relative to the image, since a comma in a path would start a new option.
        attachments = [
            *("-kernel", KERNEL, "-initrd", f"/dev/fd/{archive.fileno()}"),
            *("-drive", f"id=disk,if=none,format=raw,readonly=on,file={DISK}"),
            *("-chardev", f"socket,id=channel,fd={far_stream.fileno()}"),
            *("-chardev", f"socket,id=monitor,fd={far_monitor.fileno()}"),
            *("-chardev", "file,id=log,path=/dev/stderr,append=on"),
            *("-chardev", "file,id=console,path=/dev/stderr,append=on"),
        ]
        process = stack.enter_context(
            child_process(
                [*command, *attachments, "-S", *(("-incoming", "defer") if to_restore else ())],
                cwd=image,
                env={"GLIBC_TUNABLES": _HUGE_HEAP} | dict(os.environ),
                stdout=log.descriptor,
                stderr=log.descriptor,
                pass_fds=[far_stream.fileno(), far_monitor.fileno(), archive.fileno()],
            )
        )
        if "-icount" in command:
            stack.enter_context(kept_on_one_core(process.pid))
        far_stream.close()
        far_monitor.close()
        yield Machine(process, stream, monitor, log)
