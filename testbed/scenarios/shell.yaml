# What `cxp shell` starts with. Requests are one-way, so ping and TCP need one in each direction.
format: 1
topology: oceans.yaml
draw: {apart: true, endpoints: [surgeon, robot]}  # for another topology, which has no such endpoints
requests:
  - {id: out, from: surgeon, to: robot, bandwidth_mbps: 2, latency_ms: 300}
  - {id: back, from: robot, to: surgeon, bandwidth_mbps: 2, latency_ms: 300}
