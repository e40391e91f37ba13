# Lesson 4: shared risk. The handout is shared-risk.md.
format: 1
duration_s: 2
topology:
  name: Two oceans
  generated: true
  ixps:
    - {id: lon, name: London, lat: 51.51, lon: -0.13}
    - {id: nyc, name: New York, lat: 40.71, lon: -74.01}
    - {id: lax, name: Los Angeles, lat: 34.05, lon: -118.24}
    - {id: tyo, name: Tokyo, lat: 35.69, lon: 139.69}
  pathlets:
    # In each ocean the two fastest ISPs lease the same cable. Only the Atlantic's say so.
    - {id: atlantic-1, from: lon, to: nyc, isp: 64512, latency_ms: 35, bandwidth_mbps: 10, risk_groups: [north-cable]}
    - {id: atlantic-2, from: lon, to: nyc, isp: 64513, latency_ms: 36, bandwidth_mbps: 10, risk_groups: [north-cable]}
    - {id: atlantic-3, from: lon, to: nyc, isp: 64514, latency_ms: 45, bandwidth_mbps: 10, risk_groups: [south-cable]}
    - {id: pacific-1, from: lax, to: tyo, isp: 64515, latency_ms: 50, bandwidth_mbps: 10}
    - {id: pacific-2, from: lax, to: tyo, isp: 64516, latency_ms: 51, bandwidth_mbps: 10}
    - {id: pacific-3, from: lax, to: tyo, isp: 64517, latency_ms: 60, bandwidth_mbps: 10}
  endpoints:
    - {id: bank, access: [{ixp: lon, latency_ms: 1}]}
    - {id: branch, access: [{ixp: nyc, latency_ms: 1}]}
    - {id: studio, access: [{ixp: lax, latency_ms: 1}]}
    - {id: stage, access: [{ixp: tyo, latency_ms: 1}]}
requests:
  - {id: declared, from: bank, to: branch, bandwidth_mbps: 0.1, message_bytes: 125, latency_ms: 80,
     protection: duplicate}
  - {id: hidden, from: studio, to: stage, bandwidth_mbps: 0.1, message_bytes: 125, latency_ms: 80,
     protection: duplicate}
events:
  - {at_s: 1, fail: {risk_group: north-cable}}
  - {at_s: 1, fail: {pathlet: pacific-1}}
  - {at_s: 1, fail: {pathlet: pacific-2}}
