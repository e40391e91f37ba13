// The map's arithmetic. Nothing here touches the page.
"use strict";

const modulo = (value, by) => ((value % by) + by) % by;

// Degrees east from one longitude to another, the short way round.
const eastward = (from, to) => modulo(to - from + 180, 360) - 180;

// The stretch of longitude to show: all but the widest gap between places that the fewest links cross.
function stretchOf(longitudes, links) {
  const sorted = [...new Set(longitudes)].sort((a, b) => a - b);
  const gaps = sorted.map((lon, i) => {
    const width = (sorted[i + 1] ?? sorted[0] + 360) - lon;
    const crosses = ([a, b]) => modulo(lon + width / 2 - Math.min(a, a + eastward(a, b)), 360) < Math.abs(eastward(a, b));
    return { lon, width, crossings: links.filter(crosses).length };
  });
  const score = (gap) => gap.width / (1 + 20 * gap.crossings);
  const gap = gaps.reduce((best, each) => (score(each) > score(best) ? each : best));
  return { middle: gap.lon + gap.width / 2 + 180, span: gap.crossings ? 360 : 360 - gap.width };
}

// A curve from a to b whose middle is `bend` pixels to the side of the straight line.
function curve(a, b, bend) {
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const side = ((b.x >= a.x ? 2 : -2) * bend) / length;
  const c = { x: (a.x + b.x) / 2 + (b.y - a.y) * side, y: (a.y + b.y) / 2 - (b.x - a.x) * side };
  const mix = (t, key) => (1 - t) ** 2 * a[key] + 2 * t * (1 - t) * c[key] + t ** 2 * b[key];
  return {
    at: (t) => ({ x: mix(t, "x"), y: mix(t, "y") }),
    west: Math.min(a.x, b.x, c.x),
    east: Math.max(a.x, b.x, c.x),
    path: (shift) => `M${a.x + shift},${a.y}Q${c.x + shift},${c.y} ${b.x + shift},${b.y}`,
  };
}

// The boxes that are taken on a map, so that no label covers another.
class Room {
  constructor(width, height) {
    Object.assign(this, { width, height, boxes: [], crossed: [] });
  }

  take(x, y, width, height) {
    this.boxes.push({ x, y, width, height });
  }

  // Notes the points of a line, which a label should rather not cover.
  cross(at) {
    for (let t = 0; t <= 1; t += 1 / 40) this.crossed.push({ ...at(t), width: 0, height: 0 });
  }

  // Takes the first free one of these centres and returns it.
  find(centres, width, height, offLines = false) {
    const clear = (c) => (box) =>
      Math.abs(box.x - c.x) >= (box.width + width) / 2 || Math.abs(box.y - c.y) >= (box.height + height) / 2;
    const inside = (c) =>
      c.x > width / 2 && c.x < this.width - width / 2 && c.y > height / 2 && c.y < this.height - height / 2;
    const found = centres.find((c) => inside(c) && this.boxes.every(clear(c)) && (!offLines || this.crossed.every(clear(c))));
    if (found) this.take(found.x, found.y, width, height);
    return found;
  }
}

// Centres for a label around a point, starting on the side that faces away from `from`.
function around(point, width, height, gap, from) {
  const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
  const facing = ([x, y]) => (x * from.x + y * from.y) / Math.hypot(x, y);
  sides.sort((a, b) => facing(a) - facing(b));
  return sides.map(([x, y]) => ({ x: point.x + x * (width / 2 + gap), y: point.y + y * (height / 2 + gap) }));
}
