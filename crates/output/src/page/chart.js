// Line charts in SVG, drawn at the width of their host so that text keeps its size on a phone.
// Text only ever enters the page through textContent.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function append(parent, element, attributes = {}, text = "") {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}
const html = (parent, tag, ...rest) => append(parent, document.createElement(tag), ...rest);
const svg = (parent, tag, ...rest) =>
  append(parent, document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "not finite";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const plain = size === 0 || (size >= 1e-3 && size < 10 ** Math.max(5, digits));
  return plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

// Calls draw(width) now and whenever the host's width changes.
function responsive(host, draw) {
  let width = 0;
  const update = () => {
    if (host.clientWidth !== width && host.clientWidth > 0) draw((width = host.clientWidth));
  };
  new ResizeObserver(() => requestAnimationFrame(update)).observe(host);
  update();
}

// A colour for a fraction from 0 to 1, rising evenly in lightness.
function colour(fraction) {
  const stops = [[38, 24, 92], [52, 84, 160], [32, 146, 154], [104, 196, 108], [250, 230, 70]];
  const place = Math.min(Math.max(fraction, 0), 1) * (stops.length - 1);
  const below = Math.min(Math.floor(place), stops.length - 2);
  return stops[below].map((c, i) => Math.round(c + (stops[below + 1][i] - c) * (place - below)));
}

function extent(values) {
  const finite = values.filter(Number.isFinite);
  if (finite.length === 0) return [0, 1];
  return finite.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

// An axis has labelled ticks, and place(value) from 0 to 1.
function linearAxis([low, high], count, { padding = 0, whole = false } = {}) {
  [low, high] = [low, high].map((v) => Math.min(Math.max(v, -1e307), 1e307));
  if (high - low <= Math.max(1e-12 * Math.abs(high), 1e-300)) {
    const room = Math.abs(high) > 1e-290 ? Math.abs(high) / 10 : 1;
    [low, high] = [low - room, high + room];
  }
  [low, high] = [low - padding * (high - low), high + padding * (high - low)];
  const rough = Math.max((high - low) / Math.max(count, 2), whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const digits = Math.min(16, 2 + Math.ceil(Math.log10(Math.max(-low, high) / step)));
  const ticks = [];
  for (let i = Math.ceil(low / step - 1e-9); i <= high / step + 1e-9; i++) {
    ticks.push([i * step, number(i * step, Math.max(digits, 1))]);
  }
  return { ticks, place: (value) => (value - low) / (high - low) };
}

function logAxis([low, high], count) {
  const from = Math.floor(Math.log10(low));
  const to = Math.max(Math.ceil(Math.log10(high)), from + 1);
  const ticks = [];
  for (let power = to; power >= from; power -= Math.ceil((to - from) / count)) {
    ticks.push([10 ** power, power === 0 ? "1" : `1e${power}`]);
  }
  return { ticks, place: (value) => (Math.log10(value) - from) / (to - from) };
}

const labelWidth = (axis) => 10 + 7.2 * Math.max(1, ...axis.ticks.map(([, label]) => label.length));

// Draws the grid and the labels of `box`, and returns the maps from values to pixels.
function frame(root, box, xAxis, yAxis, xTitle) {
  const x = (value) => box.left + xAxis.place(value) * box.width;
  const y = (value) => box.top + (1 - yAxis.place(value)) * box.height;
  const bottom = box.top + box.height;
  for (const [value, label] of xAxis.ticks) {
    svg(root, "line", { class: "grid", x1: x(value), x2: x(value), y1: box.top, y2: bottom + 4 });
    svg(root, "text", { x: x(value), y: bottom + 17, "text-anchor": "middle" }, label);
  }
  for (const [value, label] of yAxis.ticks) {
    svg(root, "line", { class: "grid", x1: box.left - 4, x2: box.left + box.width, y1: y(value), y2: y(value) });
    svg(root, "text", { x: box.left - 7, y: y(value) + 4, "text-anchor": "end" }, label);
  }
  svg(root, "text", { x: box.left + box.width / 2, y: bottom + 33, "text-anchor": "middle" }, xTitle);
  return { x, y };
}

// Each curve is { points, colour }; a point without a value, or at zero on a log axis, is a gap.
function lineChart(host, width, chart) {
  const { curves, xTitle, yTitle = "", log = false, guide, height = 260, whole = false } = chart;
  const drawable = (value) => Number.isFinite(value) && (!log || value > 0);
  const all = curves.flatMap((curve) => curve.points);
  const values = all.map((point) => point[1]).concat(guide?.value ?? [], chart.include ?? []);
  const range = chart.yRange ?? extent(values.filter(drawable));
  const yAxis = log ? logAxis(range, height / 36) : linearAxis(range, height / 42, { padding: 0.04, whole });
  const box = { left: labelWidth(yAxis), top: yTitle ? 24 : 8 };
  Object.assign(box, { width: width - box.left - 16, height: height - box.top - 38 });
  const xRange = chart.xRange ?? extent(all.map((point) => point[0]));
  const xAxis = linearAxis(xRange, box.width / 75, { whole: chart.wholeX });
  host.replaceChildren();
  const root = svg(host, "svg", { width, height, role: "img", "aria-label": `${chart.name} against ${xTitle}` });
  const { x, y } = frame(root, box, xAxis, yAxis, xTitle);
  svg(root, "text", { x: 0, y: 12 }, yTitle);
  for (const { points, colour } of curves) {
    const shown = (i) => points[i] !== undefined && drawable(points[i][1]) && Number.isFinite(y(points[i][1]));
    let d = "";
    points.forEach(([a, b], i) => {
      if (!shown(i)) return;
      d += `${shown(i - 1) ? "L" : "M"}${x(a).toFixed(1)} ${y(b).toFixed(1)}`;
      if (points.length <= 24 || !(shown(i - 1) || shown(i + 1))) {
        svg(root, "circle", { cx: x(a), cy: y(b), r: 2.4, style: `fill:${colour}` });
      }
    });
    svg(root, "path", { class: "curve", d, style: `stroke:${colour}` });
  }
  if (guide) {
    const [level, right] = [y(guide.value), box.left + box.width];
    svg(root, "line", { class: "guide", x1: box.left, x2: right, y1: level, y2: level });
    svg(root, "text", { class: "label", x: box.left + 4, y: level < 22 ? level + 15 : level - 6 }, guide.label);
  }
  return { root, x, y, box };
}

function legend(parent, entries) {
  const row = html(parent, "div", { class: "legend" });
  for (const [label, colour] of entries) {
    const entry = html(row, "span");
    html(entry, "i", { style: `background:${colour}` });
    entry.append(label);
  }
}
