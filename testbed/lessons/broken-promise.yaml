# Lesson 3: an ISP that breaks its promise. The handout is broken-promise.md.
format: 1
duration_s: 2
topology:
  name: Two offers across the Atlantic
  generated: true
  ixps:
    - {id: lon, name: London, lat: 51.51, lon: -0.13}
    - {id: nyc, name: New York, lat: 40.71, lon: -74.01}
  pathlets:
    - {id: boastful, from: lon, to: nyc, isp: 64512, latency_ms: 35, bandwidth_mbps: 10}
    - {id: honest, from: lon, to: nyc, isp: 64513, latency_ms: 42, bandwidth_mbps: 10}
  endpoints:
    - {id: trader, access: [{ixp: lon, latency_ms: 1}]}
    - {id: exchange, access: [{ixp: nyc, latency_ms: 1}]}
requests:
  - {id: strict, from: trader, to: exchange, bandwidth_mbps: 0.1, message_bytes: 125, latency_ms: 55}
  - {id: patient, from: trader, to: exchange, bandwidth_mbps: 0.1, message_bytes: 125, latency_ms: 55,
     max_outage_ms: 200}
  - {id: loose, from: trader, to: exchange, bandwidth_mbps: 0.1, message_bytes: 125, latency_ms: 100}
events:
  - {at_s: 1, degrade: {pathlet: boastful, add_latency_ms: 40}}
