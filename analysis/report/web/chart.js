// Latency over time against its bound, with what was missed and what happened.
"use strict";

const MARKS = { fault: "▼", detected: "◆", repaired: "●" };

function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((times) => times * power).find((each) => (high - low) / each <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(10));
}

// bins: [{from_s, to_s, least_ms, most_ms, missed, rebuilt}]. marks: [{at_s, kind, text}]. `compact` drops the words.
function drawChart(frame, { bins, marks, bound_ms, from_s, to_s, number, compact }) {
  const [width, height, unit] = [frame.clientWidth, frame.clientHeight, rem()];
  if (!width || !height) return;
  const row = unit * (compact ? 0.42 : 0.85);
  const [left, right] = [unit * (compact ? 2.2 : 5.6), width - unit * (compact ? 0.4 : 1.2)];
  const [top, bottom] = [row * (compact ? 1.8 : 3.6), height - (compact ? row : 2 * row + 1.6 * unit)];
  const most_ms = 1.12 * bins.reduce((most, bin) => Math.max(most, bin.most_ms ?? 0), bound_ms);
  const x = (s) => left + ((Math.min(to_s, Math.max(from_s, s)) - from_s) / (to_s - from_s)) * (right - left);
  const y = (ms) => bottom - (ms / most_ms) * (bottom - top);
  const text = (content, at_x, at_y, anchor, kind) => svg("text", { x: at_x, y: at_y, "text-anchor": anchor, class: kind }, content);
  const parts = [];

  for (const ms of compact ? [0] : ticks(0, most_ms, 4)) {
    parts.push(svg("path", { class: "grid", d: `M${left},${y(ms)}H${right}` }));
    parts.push(text(compact ? "0" : `${ms} ms`, left - 6, y(ms) - (ms ? 0 : 0.3 * unit), "end"));
  }
  for (const s of compact ? [] : ticks(from_s, to_s, 10)) parts.push(text(`${s} s`, x(s), height - 0.6 * unit, "middle"));

  const runs = (key) => {
    const found = [];
    bins.forEach((bin, i) => {
      if (bin[key] && bins[i - 1]?.[key]) found.at(-1).to_s = bin.to_s;
      else if (bin[key]) found.push({ ...bin });
    });
    return found.map((run) => ({ x: x(run.from_s), width: Math.max(2, x(run.to_s) - x(run.from_s)) }));
  };
  for (const run of runs("missed")) {
    parts.push(svg("rect", { class: "gap", ...run, y: top, height: bottom - top }));
    parts.push(svg("rect", { class: "missed", ...run, y: bottom + 0.25 * row, height: 0.7 * row }));
  }
  if (!compact) {
    for (const run of runs("rebuilt")) parts.push(svg("rect", { class: "rebuilt", ...run, y: bottom + 1.3 * row, height: 0.7 * row }));
    if (bins.some((bin) => bin.missed)) parts.push(text("lost or late", left - 6, bottom + 0.85 * row, "end"));
    if (bins.some((bin) => bin.rebuilt)) parts.push(text("rebuilt", left - 6, bottom + 1.75 * row, "end"));
  }

  const trace = bins.map((bin, i) => {
    const move = (bins[i - 1]?.most_ms ?? null) === null ? "M" : "L";
    return bin.most_ms === null ? "" : `${move}${x(bin.from_s)},${y(bin.least_ms)}V${y(bin.most_ms)}h0.1`;
  });
  parts.push(svg("path", { class: `trace ${tone(number)}`, d: trace.join("") }));
  parts.push(svg("path", { class: "bound", d: `M${left},${y(bound_ms)}H${right}` }));
  parts.push(compact ? text(String(bound_ms), left - 6, y(bound_ms), "end") : text(`bound ${bound_ms} ms`, right, y(bound_ms) - 0.5 * unit, "end", "strong"));

  Object.entries(MARKS).forEach(([kind, symbol], place) => {
    const level = compact ? row : (place + 0.6) * row;
    const its = marks.filter((mark) => mark.kind === kind && mark.at_s >= from_s);
    if (its.length && !compact) parts.push(text(kind, left - 6, level, "end"));
    for (const mark of its) {
      parts.push(svg("g", { class: `mark ${kind}` },
        svg("title", {}, compact ? mark.text : `${mark.at_s.toFixed(3)} s, ${mark.text}`),
        svg("path", { d: `M${x(mark.at_s)},${level}V${bottom}` }),
        text(symbol, x(mark.at_s), level, "middle")));
    }
  });
  frame.replaceChildren(svg("svg", { role: "img", "aria-label": `One-way latency over time, against a bound of ${bound_ms} ms` }, parts));
}
