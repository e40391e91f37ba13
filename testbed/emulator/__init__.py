"""The emulation itself. It runs as root in namespaces of its own, on the host or in the guest: see `testbed.sandbox`.

    endpoints -- edge ==trunk== carriers ==trunk== anchor (one for each IXP)

`layout` gives everything its name, port and label. `network` builds that in Mininet, `shaping` makes each label a
pathlet with tc, and `faults` changes those settings. `emulator` puts them together with the controller, the sender, the
receiver and the probe agents, each in a process of its own. With `timed_sending`, the kernel sends for the sender.

The user's own programs are `user_commands`, in a `workspace`. `own_traffic` times their packets, and `gateways` routes
those over protected requests.

`client` is the way in from outside the sandbox. It starts either `scenario_runner`, which runs one scenario and
returns its `recording`, or `rpc_server`, which takes orders until it is stopped. Of a large network, `subnetwork` has
only the part built that a scenario uses. `preparation` is what the guest does before it is saved.
"""
