"""Makes analysis/report/web/land.js from Natural Earth's 1:110m land, as the npm package world-atlas holds it.

npm pack world-atlas@2.0.2
python scripts/make_coastline.py world-atlas-2.0.2.tgz > analysis/report/web/land.js
"""

import itertools
import json
import sys
import tarfile
import textwrap
from collections.abc import Iterator
from typing import Any

SOUTHERNMOST = -60
"""Antarctica is left out."""
Point = tuple[int, int]


def rings(topojson: dict[str, Any]) -> Iterator[list[Point]]:
    """In tenths of a degree east and south. One that crosses the date line runs on past it."""
    scale, shift = topojson["transform"]["scale"], topojson["transform"]["translate"]
    arcs = [list(itertools.accumulate(arc, lambda a, b: (a[0] + b[0], a[1] + b[1]))) for arc in topojson["arcs"]]
    for polygon in topojson["objects"]["land"]["geometries"][0]["arcs"]:
        for numbers in polygon:
            ring: list[Point] = []
            for x, y in (point for n in numbers for point in (arcs[n] if n >= 0 else arcs[~n][::-1])):
                east, south = round((x * scale[0] + shift[0]) * 10), -round((y * scale[1] + shift[1]) * 10)
                ring.append((east + (round((ring[-1][0] - east) / 3600) * 3600 if ring else 0), south))
            if min(south for _, south in ring) < -SOUTHERNMOST * 10:
                yield ring


def outline(ring: list[Point]) -> str:
    steps = (f"{b[0] - a[0]},{b[1] - a[1]}" for a, b in itertools.pairwise(ring) if a != b)
    return f"M{ring[0][0]},{ring[0][1]}l{' '.join(steps)}z"


def main() -> None:
    with tarfile.open(sys.argv[1]) as package:
        land, licence = (package.extractfile(f"package/{name}") for name in ("land-110m.json", "LICENSE"))
        assert land and licence
        topojson, notice = json.load(land), licence.read().decode()
    print("// Made by scripts/make_coastline.py from Natural Earth (public domain), by way of world-atlas:\n//")
    print(textwrap.indent(notice.strip(), "// ", lambda line: True).replace("// \n", "//\n"))
    print(f'const LAND = "{"".join(map(outline, rings(topojson)))}";')


if __name__ == "__main__":
    main()
