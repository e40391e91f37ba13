"""Print what every algorithm decides on one workload, with the modules named as arguments made absent."""

import sys
from importlib import import_module
from pathlib import Path

sys.modules.update(dict.fromkeys(sys.argv[1:]))
sys.path.insert(0, str(Path(__file__).parents[3]))
embedding = import_module("controller.embedding")

print("compiled" if import_module("controller.embedding.jit").COMPILED else "interpreted")
topology, demands = import_module("conftest").random_instance(5, ixps=9, pathlets=70, requests=120)
for name in embedding.ONLINE:
    substrate, algorithm = embedding.Substrate(topology), embedding.online_algorithm(name, paths=4, seed=9)
    for number, demand in enumerate(demands):
        with substrate.excluding([pathlet.id for pathlet in topology.pathlets[: number % 9]]):
            path = algorithm.find(substrate, demand)
        print(name, path)
        if path:
            substrate.book(path, demand.bandwidth_mbps)
for name in ("heurpaths-gw", "optflow"):
    print(name, embedding.embed_offline(embedding.Substrate(topology), demands[:30], name, paths=3))
