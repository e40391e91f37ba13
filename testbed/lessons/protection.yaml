# Lesson 5: standby against duplicates against coding. The handout is protection.md.
format: 1
duration_s: 2
controller: {ixp: nyc}
topology:
  name: Six ISPs across the Atlantic
  generated: true
  ixps:
    - {id: lon, name: London, lat: 51.51, lon: -0.13}
    - {id: nyc, name: New York, lat: 40.71, lon: -74.01}
  pathlets:
    - {id: p1, from: lon, to: nyc, isp: 64512, latency_ms: 35, bandwidth_mbps: 10}
    - {id: p2, from: lon, to: nyc, isp: 64513, latency_ms: 37, bandwidth_mbps: 10}
    - {id: p3, from: lon, to: nyc, isp: 64514, latency_ms: 39, bandwidth_mbps: 10}
    - {id: p4, from: lon, to: nyc, isp: 64515, latency_ms: 41, bandwidth_mbps: 10}
    - {id: p5, from: lon, to: nyc, isp: 64516, latency_ms: 43, bandwidth_mbps: 10}
    - {id: p6, from: lon, to: nyc, isp: 64517, latency_ms: 45, bandwidth_mbps: 10}
  endpoints:
    - {id: surgeon, access: [{ixp: lon, latency_ms: 1}]}
    - {id: robot, access: [{ixp: nyc, latency_ms: 1}]}
requests:
  - {id: bare, from: surgeon, to: robot, bandwidth_mbps: 0.4, message_bytes: 500, latency_ms: 100, max_outage_ms: 400}
  - {id: standby, from: surgeon, to: robot, bandwidth_mbps: 0.4, message_bytes: 500, latency_ms: 100,
     protection: standby, max_outage_ms: 400}
  - {id: duplicate, from: surgeon, to: robot, bandwidth_mbps: 0.4, message_bytes: 500, latency_ms: 100,
     protection: duplicate}
  - {id: coded, from: surgeon, to: robot, bandwidth_mbps: 0.4, message_bytes: 500, latency_ms: 100,
     protection: fec, fec: {data: 4, parity: 1}}
events:
  - {at_s: 1, fail: {pathlet: p1}}
