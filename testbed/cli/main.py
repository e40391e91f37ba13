"""The `cxp` command: its subcommands, and the exit status of each kind of failure."""

import gc
import os
import signal
import sys
from typing import NoReturn

import typer

from testbed.cli import (
    demo,
    doctor,
    embed,
    emulate,
    paper,
    placement,
    report,
    request,
    schema,
    serve,
    shell,
    simulate,
    stress,
    study,
    sweep,
    topology,
)
from testbed.cli.terminal import say
from testbed.errors import CannotRun
from topologies.errors import InputError

BAD_INPUT = 2
CANNOT_RUN = 3
YOUNG_OBJECTS = 50_000
"""Between two collections of garbage. With Python's own 700, a large topology is searched again and again."""

app = typer.Typer(
    help="Join ISPs' tunnels (pathlets) at Internet exchange points (IXPs) into paths with a guaranteed latency, and "
    "check each guarantee with real packets. Start with `cxp emulate`. docs/concepts.md defines the terms.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (emulate, stress, report, demo, shell, serve, placement, doctor, embed, simulate, sweep, paper, schema):
    app.add_typer(module.app)
app.add_typer(request.app, name="request")
app.add_typer(topology.app, name="topology")
app.add_typer(study.app, name="study")


def main() -> None:
    # Treat these signals as Ctrl-C, so that the processes that the command started are ended too.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        app(prog_name="cxp")
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except (CannotRun, OSError) as error:
        _fail(str(error), CANNOT_RUN)
    except Exception as error:  # Python's own status for this, 1, would read as a violated guarantee.
        _fail(f"internal error, {type(error).__name__}: {error} (CXP_DEBUG=1 shows where)", CANNOT_RUN)
    finally:
        gc.freeze()  # or Python would search all objects for cycles as it ends, several times over


def _fail(message: str, status: int) -> NoReturn:
    if os.environ.get("CXP_DEBUG"):
        sys.excepthook(*sys.exc_info())
    say(f"cxp: {message}", "red", stderr=True)
    sys.exit(status)
