"""PID 1 of the guest. It does what is slow and always the same, waits to be saved, and then takes one bundle.

It imports nothing of ours before the bundle is there. Any change to this file makes every cache boot again.
"""

import contextlib
import fcntl
import gc
import importlib
import io
import os
import struct
import subprocess
import sys
import time
import zipfile
from pathlib import Path

MODULES = ("openvswitch", "veth", "sch_netem", "sch_htb", "cls_flower", "mpls_gso")
# These have no copy in a network namespace, so an entry cannot set them.
SETTINGS = {
    "net/core/rmem_max": 1 << 26,
    "net/core/wmem_max": 1 << 26,
    "net/core/netdev_max_backlog": 65536,
    "net/ipv4/neigh/default/gc_thresh1": 16384,
    "net/ipv4/neigh/default/gc_thresh2": 32768,
    "net/ipv4/neigh/default/gc_thresh3": 65536,
    # When a process ends, the kernel can empty its processor's list of free pages with interrupts off, and every
    # packet waits. This makes the list as short as the kernel allows.
    "vm/percpu_pagelist_high_fraction": 1 << 20,
}
PRELOADED = """
    asyncio concurrent.futures csv ctypes dataclasses fractions hashlib heapq json logging multiprocessing queue
    random resource secrets select selectors shutil signal socket sqlite3 statistics tempfile threading traceback
    mininet.link mininet.net mininet.node mininet.topo
    os_ken.base.app_manager os_ken.controller.controller os_ken.controller.ofp_handler
    os_ken.ofproto.ofproto_v1_3 os_ken.ofproto.ofproto_v1_3_parser
    scapy.packet scapy.fields scapy.layers.l2 scapy.layers.inet scapy.contrib.mpls
    numpy numpy.random numpy.typing reedsolo highspy pulp yaml
    pydantic pydantic.main pydantic.fields pydantic.type_adapter
"""
PROGRAMS = """
    ovs-appctl ovs-dpctl ovs-ofctl ovs-vsctl ovs-vswitchd ovsdb-client ovsdb-server ovsdb-tool
    tc ip ethtool ifconfig mnexec modprobe sysctl ping iperf3 tcpdump bash sh cat env grep kill sleep stty which python3
"""
DATA = """
    etc/**/* var/l[io]*/**/* lib/modules/*/modules.*.bin
    usr/local/* usr/share/openvswitch/* usr/lib/*/tc/* usr/lib/locale/**/* usr/lib/ssl/*
"""
# Until then, Open vSwitch 3.1 counts no processors and starts no thread to handle upcalls.
OVS_UPTIME_S = 10.5
RNDRESEEDCRNG = 0x5207
CODE = Path("/opt/cxp")


def open_port(name: str) -> int:
    while True:
        for label in Path("/sys/class/virtio-ports").glob("*/name"):
            with contextlib.suppress(OSError):
                if label.read_text().strip() == name:
                    return os.open(f"/dev/{label.parent.name}", os.O_RDWR)
        time.sleep(0.01)


def read_exactly(port: int, length: int) -> bytes:
    data = bytearray()
    while len(data) < length:
        data += os.read(port, length - len(data))
    return bytes(data)


def warm_up() -> None:
    subprocess.run(["ldconfig"], check=True)
    subprocess.run(["modprobe", "--all", *MODULES], check=True)
    for name, value in SETTINGS.items():
        Path("/proc/sys", name).write_text(str(value))
    # Once the kernel has left packets to this thread, all of them wait for it, so nothing may run before it.
    for comm in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if comm.read_text().startswith("ksoftirqd/"):
                os.sched_setscheduler(int(comm.parent.name), os.SCHED_FIFO, os.sched_param(50))
    for name in PRELOADED.split():
        importlib.import_module(name)

    # The virtual clock jumps while the guest waits for its disk, so read now what a run will need.
    programs = subprocess.check_output(["which", *PROGRAMS.split()], text=True).split()
    linked = subprocess.run(["ldd", *programs], capture_output=True, text=True).stdout  # Fails for the scripts.
    files = {Path(word) for word in (*programs, *linked.split())}
    files |= {path for pattern in DATA.split() for path in Path("/").glob(pattern)}
    for file in files:
        if file.is_file():
            file.read_bytes()
    gc.collect()
    gc.freeze()  # Or the first collection in each forked process would copy all these pages.
    time.sleep(max(0, OVS_UPTIME_S - time.clock_gettime(time.CLOCK_BOOTTIME)))


def take_bundle(port: int) -> None:
    now, seed, length = struct.unpack("!d32sQ", read_exactly(port, 48))
    with zipfile.ZipFile(io.BytesIO(read_exactly(port, length))) as bundle:
        bundle.extractall(CODE)
    time.clock_settime(time.CLOCK_REALTIME, now)
    # Every run resumes the same memory, and would draw the same secrets.
    with Path("/dev/urandom").open("wb", buffering=0) as pool:
        pool.write(seed)
        fcntl.ioctl(pool, RNDRESEEDCRNG)


def main() -> None:
    port, log = open_port("channel"), open_port("log")
    warm_up()
    os.write(port, b"R")
    take_bundle(port)
    if not os.fork():
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(log, 1)
        os.dup2(log, 2)
        sys.path[0] = str(CODE)
        from testbed.sandbox.inside.supervisor import supervise

        supervise(port, sorted(CODE.glob("extra/*")))
        os._exit(0)
    if os.wait()[1]:
        sys.exit("the supervisor failed")
    while os.read(port, 1 << 16):  # A caller that is still sending must get as far as reading why the entry ended.
        pass


if __name__ == "__main__" and os.getpid() == 1:
    main()
