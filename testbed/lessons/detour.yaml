# Lesson 2: a detour that beats the direct route. The handout is detour.md.
format: 1
duration_s: 2
topology:
  name: The South Atlantic
  generated: true
  ixps:
    - {id: jnb, name: Johannesburg, lat: -26.2, lon: 28.05}
    - {id: lad, name: Luanda, lat: -8.84, lon: 13.23}
    - {id: for, name: Fortaleza, lat: -3.73, lon: -38.53}
    - {id: sao, name: São Paulo, lat: -23.55, lon: -46.64}
  pathlets:
    # One ISP is at both ends, but its own fibre runs through Europe.
    - {id: direct, from: jnb, to: sao, isp: 64512, latency_ms: 170, bandwidth_mbps: 10}
    - {id: africa, from: jnb, to: lad, isp: 64513, latency_ms: 25, bandwidth_mbps: 10}
    - {id: ocean, from: lad, to: for, isp: 64514, latency_ms: 32, bandwidth_mbps: 10}
    - {id: brazil, from: for, to: sao, isp: 64515, latency_ms: 23, bandwidth_mbps: 10}
  endpoints:
    - {id: drummer, access: [{ixp: jnb, latency_ms: 2}]}
    - {id: singer, access: [{ixp: sao, latency_ms: 2}]}
requests:
  - {id: relaxed, from: drummer, to: singer, bandwidth_mbps: 0.3, latency_ms: 200}
  - {id: urgent, from: drummer, to: singer, bandwidth_mbps: 0.3, latency_ms: 100}
