# Lesson 1: stitching and admission. The handout is stitching.md.
format: 1
duration_s: 2
topology:
  name: Three ISPs in a row
  generated: true
  ixps:
    - {id: lis, name: Lisbon, lat: 38.72, lon: -9.14}
    - {id: lon, name: London, lat: 51.51, lon: -0.13}
    - {id: nyc, name: New York, lat: 40.71, lon: -74.01}
    - {id: chi, name: Chicago, lat: 41.85, lon: -87.65}
  pathlets:
    - {id: iberia, from: lis, to: lon, isp: 64512, latency_ms: 15, bandwidth_mbps: 10}
    - {id: ocean, from: lon, to: nyc, isp: 64513, latency_ms: 35, bandwidth_mbps: 1}
    - {id: lakes, from: nyc, to: chi, isp: 64514, latency_ms: 10, bandwidth_mbps: 10}
  endpoints:
    - {id: teacher, access: [{ixp: lis, latency_ms: 2}]}
    - {id: class, access: [{ixp: chi, latency_ms: 3}]}
requests:
  - {id: lecture, from: teacher, to: class, bandwidth_mbps: 0.5, latency_ms: 80}
  - {id: greedy, from: teacher, to: class, bandwidth_mbps: 0.3, send_mbps: 0.9, latency_ms: 80}
  - {id: too-big, from: teacher, to: class, bandwidth_mbps: 0.3, latency_ms: 80}
  - {id: too-fast, from: teacher, to: class, bandwidth_mbps: 0.05, latency_ms: 60}
