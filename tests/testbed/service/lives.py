"""Runs `cxp` with this script's arguments once for each line of input, each time in a new process."""

import os
import sys

import uvicorn.protocols.http.auto  # noqa: F401

import testbed.service.serving  # noqa: F401
from controller.embedding import Demand, Substrate
from testbed.cli.main import main
from topologies.model import Access, Ixp, Pathlet, Topology

ends = [(Access(ixp, 0),) for ixp in "ab"]
warm = Substrate(Topology((Ixp("a"), Ixp("b")), (Pathlet("p", "a", "b", 1, 1, 1),)))
warm.book(warm.fastest(Demand(*ends, 1, 1)), 1)
for _ in sys.stdin:
    if pid := os.fork():
        os.waitpid(pid, 0)
    else:
        print("pid", os.getpid(), flush=True)
        main()
