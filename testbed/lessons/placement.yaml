# Lesson 6: where to put the controller. The handout is placement.md.
format: 1
duration_s: 2.5
controller: {ixp: ams}
topology:
  name: Twin networks, far apart
  generated: true
  ixps:
    - {id: ams, name: Amsterdam, lat: 52.37, lon: 4.89}
    - {id: mil, name: Milan, lat: 45.46, lon: 9.19}
    - {id: sin, name: Singapore, lat: 1.29, lon: 103.85}
    - {id: syd, name: Sydney, lat: -33.87, lon: 151.21}
    - {id: mel, name: Melbourne, lat: -37.81, lon: 144.96}
  pathlets:
    - {id: europe-1, from: ams, to: mil, isp: 64512, latency_ms: 10, bandwidth_mbps: 10}
    - {id: europe-2, from: ams, to: mil, isp: 64513, latency_ms: 12, bandwidth_mbps: 10}
    - {id: australia-1, from: syd, to: mel, isp: 64514, latency_ms: 10, bandwidth_mbps: 10}
    - {id: australia-2, from: syd, to: mel, isp: 64515, latency_ms: 12, bandwidth_mbps: 10}
    - {id: west, from: mil, to: sin, isp: 64516, latency_ms: 90, bandwidth_mbps: 10}
    - {id: east, from: sin, to: syd, isp: 64516, latency_ms: 55, bandwidth_mbps: 10}
  endpoints:
    - {id: canal, access: [{ixp: ams, latency_ms: 1}]}
    - {id: duomo, access: [{ixp: mil, latency_ms: 1}]}
    - {id: harbour, access: [{ixp: syd, latency_ms: 1}]}
    - {id: river, access: [{ixp: mel, latency_ms: 1}]}
requests:
  - {id: near, from: canal, to: duomo, bandwidth_mbps: 0.1, message_bytes: 125, latency_ms: 30, max_outage_ms: 300}
  - {id: far, from: harbour, to: river, bandwidth_mbps: 0.1, message_bytes: 125, latency_ms: 30, max_outage_ms: 300}
events:
  - {at_s: 1, fail: {pathlet: europe-1}}
  - {at_s: 1, fail: {pathlet: australia-1}}
