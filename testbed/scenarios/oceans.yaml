# The topology of the telesurgery demo and of the shell. Its ISPs and cables are made up.
# Seven cables cross the Atlantic, and two ISPs lease each, so 10+2 coding can lose any one cable.
format: 1
name: Two oceans
generated: true
ixps:
  - {id: lon, name: London, lat: 51.51, lon: -0.13}
  - {id: lis, name: Lisbon, lat: 38.72, lon: -9.14}
  - {id: nyc, name: New York, lat: 40.71, lon: -74.01}
  - {id: mia, name: Miami, lat: 25.77, lon: -80.19}
  - {id: sao, name: São Paulo, lat: -23.55, lon: -46.64}
  - {id: lax, name: Los Angeles, lat: 34.05, lon: -118.24}
  - {id: tyo, name: Tokyo, lat: 35.69, lon: 139.69}
pathlets:
  - {id: albatross-1, from: lon, to: nyc, isp: 64512, latency_ms: 35, bandwidth_mbps: 5, risk_groups: [albatross]}
  - {id: albatross-2, from: lon, to: nyc, isp: 64513, latency_ms: 36, bandwidth_mbps: 5, risk_groups: [albatross]}
  - {id: gannet-1, from: lon, to: nyc, isp: 64514, latency_ms: 39, bandwidth_mbps: 5, risk_groups: [gannet]}
  - {id: gannet-2, from: lon, to: nyc, isp: 64515, latency_ms: 40, bandwidth_mbps: 5, risk_groups: [gannet]}
  - {id: petrel-1, from: lis, to: nyc, isp: 64516, latency_ms: 36, bandwidth_mbps: 5, risk_groups: [petrel]}
  - {id: petrel-2, from: lis, to: nyc, isp: 64517, latency_ms: 37, bandwidth_mbps: 5, risk_groups: [petrel]}
  - {id: puffin-1, from: lis, to: nyc, isp: 64518, latency_ms: 40, bandwidth_mbps: 5, risk_groups: [puffin]}
  - {id: puffin-2, from: lis, to: nyc, isp: 64519, latency_ms: 41, bandwidth_mbps: 5, risk_groups: [puffin]}
  - {id: skua-1, from: lon, to: mia, isp: 64520, latency_ms: 44, bandwidth_mbps: 5, risk_groups: [skua]}
  - {id: skua-2, from: lon, to: mia, isp: 64521, latency_ms: 45, bandwidth_mbps: 5, risk_groups: [skua]}
  - {id: tern-1, from: lis, to: mia, isp: 64522, latency_ms: 42, bandwidth_mbps: 5, risk_groups: [tern]}
  - {id: tern-2, from: lis, to: mia, isp: 64523, latency_ms: 43, bandwidth_mbps: 5, risk_groups: [tern]}
  - {id: fulmar-1, from: lis, to: mia, isp: 64524, latency_ms: 47, bandwidth_mbps: 5, risk_groups: [fulmar]}
  - {id: fulmar-2, from: lis, to: mia, isp: 64525, latency_ms: 48, bandwidth_mbps: 5, risk_groups: [fulmar]}
  - {id: biscay, from: lon, to: lis, isp: 64530, latency_ms: 14, bandwidth_mbps: 10}
  - {id: coast, from: nyc, to: mia, isp: 64531, latency_ms: 15, bandwidth_mbps: 10}
  - {id: plains, from: nyc, to: lax, isp: 64532, latency_ms: 31, bandwidth_mbps: 10}
  - {id: desert, from: mia, to: lax, isp: 64533, latency_ms: 30, bandwidth_mbps: 10}
  - {id: amazon, from: mia, to: sao, isp: 64534, latency_ms: 55, bandwidth_mbps: 10}
  - {id: equator, from: lis, to: sao, isp: 64535, latency_ms: 58, bandwidth_mbps: 10}
  - {id: orca-1, from: lax, to: tyo, isp: 64536, latency_ms: 50, bandwidth_mbps: 5, risk_groups: [orca]}
  - {id: marlin-1, from: lax, to: tyo, isp: 64537, latency_ms: 56, bandwidth_mbps: 5, risk_groups: [marlin]}
endpoints:
  - {id: surgeon, lat: 46.5, lon: 7, access: [{ixp: lon, latency_ms: 5}, {ixp: lis, latency_ms: 9}]}
  - {id: robot, lat: 35, lon: -87, access: [{ixp: nyc, latency_ms: 7}, {ixp: mia, latency_ms: 8}]}
  - {id: studio, access: [{ixp: lax, latency_ms: 2}]}
  - {id: stage, access: [{ixp: tyo, latency_ms: 2}]}
  - {id: clinic, access: [{ixp: sao, latency_ms: 2}]}
