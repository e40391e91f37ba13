// Draws the report's map and charts. Its words and numbers are in the page already.
"use strict";

const drawing = JSON.parse(byId("drawing").textContent);
const worldMap = new WorldMap(byId("map"), drawing.world);

function stateAt(at_s, only) {
  const paths = new Map();
  let faults = [];
  for (const change of drawing.changes.filter((each) => each.at_s <= at_s)) {
    if (change.paths) paths.set(change.request, change.paths);
    else if (change.event === "released") paths.delete(change.request);
    else if (change.event === "fault") faults.push(change);
    else if (change.event === "restored") {
      const same = (fault) => JSON.stringify(fault.target) === JSON.stringify(change.target);
      const mended = (fault) => ({ ...fault, pathlets: fault.pathlets?.filter((id) => !change.pathlets?.includes(id)) });
      faults = faults.some(same) ? faults.filter((fault) => !same(fault)) : faults.map(mended);
    }
  }
  const [hurt, hurtAnchors] = [new Map(), new Map()];
  for (const fault of faults) {
    const mark = fault.action === "fail" ? "✕" : fault.add_latency_ms ? `+${fault.add_latency_ms} ms` : "!";
    for (const id of fault.pathlets ?? []) if (hurt.get(id) !== "✕") hurt.set(id, mark);
    if (fault.target.anchor && !fault.pathlets) hurtAnchors.set(fault.target.anchor, mark);
  }
  const routes = drawing.requests
    .map((request, i) => ({ ...request, number: i + 1, paths: paths.get(request.id) }))
    .filter((route) => route.paths && (!only || route.number === only));
  return { routes, hurt, hurtAnchors };
}

function showMap() {
  const at_s = Number(byId("time").value);
  byId("time-shown").textContent = `${at_s.toFixed(2)} s`;
  worldMap.show(stateAt(at_s >= drawing.duration_s ? Infinity : at_s, Number(byId("only").value)));
}

for (const id of ["time", "only"]) byId(id).addEventListener("input", showMap);
showMap();

for (const frame of document.querySelectorAll(".chart")) {
  const number = Number(frame.dataset.request);
  const chart = drawing.requests[number - 1].charts[frame.dataset.end];
  const to_s = Math.max(drawing.duration_s, ...chart.marks.map((mark) => mark.at_s));
  new ResizeObserver(() => drawChart(frame, { ...chart, number, from_s: 0, to_s })).observe(frame);
}
