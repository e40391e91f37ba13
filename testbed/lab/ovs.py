"""An Open vSwitch of our own, with its files in the working folder. One that the system runs is left alone."""

import os
from pathlib import Path

from testbed.lab.commands import run
from testbed.lab.processes import Priority, prioritise


def start() -> None:
    folder = Path.cwd()
    os.environ.update(dict.fromkeys(("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR"), str(folder)))
    database = str(folder / "conf.db")
    daemon = ("--pidfile", "--detach", "--log-file", "-vconsole:off", "-vsyslog:off", "-vfile:warn")
    run("ovsdb-tool", "create", database)
    run("ovsdb-server", *daemon, database, f"--remote=punix:{folder / 'db.sock'}", warnings_fail=False)
    # Statistics go unread. Idle cached flows are dropped soon, as each change of rules has to revisit them all.
    settings = ("other_config:stats-update-interval=3600000", "other_config:max-idle=3000")
    run("ovs-vsctl", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *settings)
    run("ovs-vswitchd", *daemon, warnings_fail=False)


def hurry_upcalls() -> None:
    """The first packet of a flow goes through a handler thread, which should not wait for housekeeping."""
    pid = Path("ovs-vswitchd.pid").read_text().strip()
    for thread in Path("/proc", pid, "task").iterdir():
        if (thread / "comm").read_text().startswith("handler"):
            prioritise(Priority.UPCALLS, int(thread.name))
