"use strict";

const COLOURS = ["#1862b2", "#f0961e", "#004834", "#e07ab4"];
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const PREFIXES = ["p", "n", "µ", "m", "", "k", "M", "G"];

const element = (id) => document.getElementById(id);
let sweep = null;
let angle = 0;

// The values of a grid as one number each, and what to call them.
function readings(grid) {
  const bytes = Uint8Array.from(atob(grid.values), (c) => c.charCodeAt(0));
  const flat = new Float32Array(bytes.buffer);
  const each = (f) => Float64Array.from({ length: flat.length / 2 }, (_, n) => f(flat[2 * n], flat[2 * n + 1]));
  let quantity = element("quantity").value;
  if (quantity === "auto") {
    quantity = grid.x.unit === "Hz" || grid.y.unit === "Hz" || flat.length === 2 ? "amplitude" : "projected";
  }
  if (quantity === "projected") {
    const mean = (values) => values.filter(Number.isFinite).reduce((sum, v, _, all) => sum + v / all.length, 0);
    const [ci, cq] = [mean(each((i) => i)), mean(each((_, q) => q))];
    // The principal axis of the points so far.
    const axis = Math.atan2(mean(each((i, q) => 2 * (i - ci) * (q - cq))), mean(each((i, q) => (i - ci) ** 2 - (q - cq) ** 2))) / 2;
    // Of its two directions, the one nearer the last, so that the curve does not flip between frames.
    angle = axis + Math.PI * Math.round((angle - axis) / Math.PI);
    return { label: "projected signal", unit: "V", values: each((i, q) => i * Math.cos(angle) + q * Math.sin(angle)) };
  }
  const functions = { amplitude: Math.hypot, phase: (i, q) => Math.atan2(q, i), I: (i) => i, Q: (_, q) => q };
  return { label: quantity, unit: quantity === "phase" ? "rad" : "V", values: each(functions[quantity]) };
}

// An axis over the values: its title, its ticks, and where a value lies from 0 to 1.
function scale({ label, unit, values }, padding, ticks) {
  const finite = values.filter(Number.isFinite);
  let low = finite.length ? finite.reduce((a, b) => Math.min(a, b)) : 0;
  let high = finite.length ? finite.reduce((a, b) => Math.max(a, b)) : 1;
  const pad = high > low ? padding * (high - low) : 0.05 * Math.abs(low) || 1;
  [low, high] = [low - pad, high + pad];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const power = ["Hz", "s", "V", "A"].includes(unit) ? Math.min(3, Math.max(-4, Math.floor(Math.log10(size) / 3))) : 0;
  const least = (high - low) / Math.max(3, ticks);
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least))).find((s) => s >= least) ?? least;
  const decimals = Math.min(12, Math.max(0, -Math.floor(Math.log10(step / 1000 ** power) + 1e-6)));
  const at = (value) => (value - low) / (high - low);
  const first = Math.ceil(low / step);
  const marks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
  return {
    at,
    title: unit ? `${label} (${PREFIXES[power + 4]}${unit})` : label,
    ticks: marks.map((value) => [at(value), (value / 1000 ** power).toFixed(decimals).replace("-", "−")]),
  };
}

function viridis(fraction) {
  const place = Math.min(1, Math.max(0, fraction)) * 4;
  const below = Math.min(3, Math.floor(place));
  return VIRIDIS[below].map((level, c) => level + (VIRIDIS[below + 1][c] - level) * (place - below));
}

function text(pen, words, x, y, align, upwards = false) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(upwards ? -Math.PI / 2 : 0);
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: "#1c2026", font: "14px system-ui, sans-serif" });
  pen.fillText(words, 0, 0);
  pen.restore();
}

function drawAxes(pen, box, x, y) {
  pen.fillStyle = "#5c636d";
  for (const [at, label] of x.ticks) {
    pen.fillRect(Math.round(box.x(at)), box.y(0), 1, 5);
    text(pen, label, box.x(at), box.y(0) + 16, "center");
  }
  for (const [at, label] of y.ticks) {
    pen.fillRect(box.x(0) - 5, Math.round(box.y(at)), 5, 1);
    text(pen, label, box.x(0) - 9, box.y(at), "right");
  }
  text(pen, x.title, box.x(0.5), box.y(0) + 40, "center");
  text(pen, y.title, 10, box.y(0.5), "center", true);
  Object.assign(pen, { strokeStyle: "#5c636d", lineWidth: 1 });
  pen.strokeRect(box.x(0) - 0.5, box.y(1) - 0.5, box.width + 1, box.height + 1);
}

// With `count` curves, their values are interleaved.
function drawCurves(pen, box, along, reading, count) {
  const [x, y] = [scale(along, 0.02, box.width / 100), scale(reading, 0.06, box.height / 55)];
  for (let curve = 0; curve < count; curve++) {
    const points = along.values
      .map((value, n) => [box.x(x.at(value)), box.y(y.at(reading.values[n * count + curve]))])
      .filter((point) => Number.isFinite(point[1]));
    Object.assign(pen, { strokeStyle: COLOURS[curve], fillStyle: COLOURS[curve], lineWidth: 1.25, lineJoin: "round" });
    pen.beginPath();
    points.forEach((point) => pen.lineTo(...point));
    pen.stroke();
    for (const point of points.length <= 400 ? points : []) {
      pen.beginPath();
      pen.arc(...point, 3, 0, 2 * Math.PI);
      pen.fill();
    }
  }
  drawAxes(pen, box, x, y);
}

// For each pixel along an axis, the cell with the nearest centre.
function nearestCells(values, axis, pixels) {
  const order = values.map((value, n) => [axis.at(value) * pixels, n]).sort((a, b) => a[0] - b[0]);
  let at = 0;
  return Array.from({ length: pixels }, (_, pixel) => {
    while (at + 1 < order.length && pixel + 0.5 > (order[at][0] + order[at + 1][0]) / 2) at++;
    return order[at][1];
  });
}

function drawMap(pen, box, grid, reading) {
  const halfCell = (loop) => 0.5 / Math.max(1, loop.values.length - 1);
  const x = scale(grid.x, halfCell(grid.x), box.width / 100);
  const y = scale(grid.y, halfCell(grid.y), box.height / 55);
  const colour = scale(reading, 0, box.height / 55);
  const shades = Array.from({ length: 256 }, (_, level) => [...viridis(level / 255), 255]);
  const image = new ImageData(box.width, box.height);
  const columns = nearestCells(grid.x.values, x, box.width);
  nearestCells(grid.y.values, y, box.height).reverse().forEach((row, top) => {
    columns.forEach((column, left) => {
      const shade = shades[Math.round(255 * colour.at(reading.values[row * grid.x.values.length + column]))];
      image.data.set(shade ?? [244, 245, 247, 255], 4 * (top * box.width + left));
    });
  });
  const picture = new OffscreenCanvas(box.width, box.height);
  picture.getContext("2d").putImageData(image, 0, 0);
  pen.drawImage(picture, box.x(0), box.y(1));
  for (let step = 0; step < box.height; step++) {
    pen.fillStyle = `rgb(${viridis(1 - step / box.height)})`;
    pen.fillRect(box.x(1) + 12, box.y(1) + step, 16, 1.5);
  }
  colour.ticks.forEach(([at, label]) => text(pen, label, box.x(1) + 34, box.y(at), "left"));
  text(pen, colour.title, box.x(1) + 100, box.y(0.5), "center", true);
  drawAxes(pen, box, x, y);
}

function draw() {
  if (!sweep?.curve) return;
  const [canvas, view] = [element("plot"), element("view").value];
  // A short inner loop, such as a choice of two gates, reads best as curves along the outer one.
  const few = sweep.map?.x.values.length;
  const across = view === "auto" && few <= COLOURS.length && sweep.map.y.values.length > 2 * few;
  const asMap = sweep.map && view !== "curve" && !across;
  const reading = readings(asMap || across ? sweep.map : sweep.curve);

  [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((size) => size * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const width = Math.max(40, canvas.clientWidth - 88 - (asMap ? 112 : 30));
  const height = canvas.clientHeight - 70;
  const box = { width, height, x: (at) => 88 + at * width, y: (at) => 18 + (1 - at) * height };
  if (asMap) drawMap(pen, box, sweep.map, reading);
  else drawCurves(pen, box, across ? sweep.map.y : sweep.curve.x, reading, across ? few : 1);
  const count = reading.values.filter(Number.isFinite).length;
  canvas.setAttribute("aria-label", `${asMap ? "map" : "curve"} of ${reading.label}, ${count} points`);
}

function duration(seconds) {
  const [whole, minutes] = [Math.ceil(seconds), Math.round(seconds / 60)];
  if (whole < 60) return `${whole} s`;
  return whole < 3600 ? `${Math.floor(whole / 60)} min ${whole % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function show(status) {
  if (status.name) document.title = element("name").textContent = status.name;
  element("progress").value = status.done ?? 0;
  const left = status.seconds_left === null ? "" : `, ${duration(status.seconds_left)} left`;
  element("state").textContent = status.summary ?? `${Math.floor(100 * status.done)} %${left}`;
  element("badge").textContent = status.summary === null ? "live" : "ended";
  element("queue").hidden = status.queue.length === 0;
  element("entries").replaceChildren();
  for (const entry of status.queue) {
    const row = element("entries").insertRow();
    entry.forEach((words) => (row.insertCell().textContent = words));
  }
}

function setControls(status) {
  element("view").value = status.view;
  for (const seconds of [...new Set([0.1, 0.25, 0.5, 1, 2, 5, 30, status.interval])].sort((a, b) => a - b)) {
    element("interval").add(new Option(`${seconds} s`, seconds, false, seconds === status.interval));
  }
}

// The status is fetched at least once a second, so that the end is seen before the server goes.
async function follow() {
  const fetchJson = async (path) => (await fetch(path)).json();
  for (let drawn = -Infinity; ; ) {
    const interval = Math.max(20, 1000 * Number(element("interval").value));
    try {
      let reply = await fetchJson(performance.now() - drawn >= interval ? "data" : "status");
      if (!reply.sweep && reply.status.summary !== null) reply = await fetchJson("data");
      if (element("interval").length === 0) setControls(reply.status);
      show(reply.status);
      if (reply.sweep) {
        [sweep, drawn] = [reply.sweep, performance.now()];
        draw();
      }
      if (reply.status.summary !== null) return;
    } catch {
      element("badge").textContent = "not connected";
    }
    await new Promise((resolve) => setTimeout(resolve, Math.min(interval + 1, 1000)));
  }
}

addEventListener("resize", draw);
addEventListener("change", draw);
follow();
