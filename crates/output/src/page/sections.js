// The charts after the picture. A section stays hidden when the run has nothing for it.

function section(id, note) {
  const element = byId(id);
  element.hidden = false;
  if (note) html(element, "p", { class: "note" }, note);
  return element;
}

function addChart(parent, chart, decorate = () => {}) {
  const host = html(parent, "div");
  responsive(host, (width) => decorate(lineChart(host, width, chart), width));
}

function showSeries({ series, quantities, end, tolerance }) {
  if (series.every(({ points }) => points.length === 0)) return;
  const note = quantities > series.length ? `The first ${series.length} of the ${quantities} columns of series.csv.` : "";
  const grid = html(section("series", note), "div", { class: "multiples" });
  const cells = series.map(() => html(grid, "div"));
  series.forEach(({ quantity: { name, last, late_mean }, points }, i) => {
    html(cells[i], "h3", {}, name);
    // A steady state has no time.
    if (end === 0) return html(cells[i], "p", {}, last === null ? "It is not finite." : number(last, 6));
    const mean = late_mean === null ? "" : `; mean from t = ${number(end / 2)}: ${number(late_mean, 6)}`;
    html(cells[i], "p", { class: "note" }, last === null ? "It does not stay finite." : `Last ${number(last, 6)}${mean}`);
    // A conserved quantity is drawn flat, not as its error magnified.
    const include = last === null ? [] : [-1, 1].map((sign) => last * (1 + sign * Math.min(10 * tolerance, 1e-4)));
    addChart(cells[i], { name, curves: [{ points, colour: "var(--fine)" }], xTitle: "t", height: 210, include });
  });
}

// One curve for each iteration, from blue for the first to red for the last.
function byIteration(id, key, note, chart) {
  const passes = data.iterations;
  const hue = (i) => `hsl(${215 - (215 * i) / Math.max(passes.length - 1, 1)} 68% 45%)`;
  const curves = passes
    .map((pass, i) => ({ k: pass.k, points: pass[key], colour: hue(i) }))
    .filter(({ points }) => points.some(([, value]) => value > 0))
    // The pass that computes the outputs would hide the iteration whose errors it repeats.
    .filter(({ points }, i, all) => !chart.log || String(points) !== String(all[i - 1]?.points));
  if (curves.length === 0) return;
  const thinned = data.passes > passes.length ? ` ${passes.length} of the ${data.passes} iterations are drawn.` : "";
  const parent = section(id, note + thinned);
  addChart(parent, { curves, xTitle: "t", xRange: [0, data.end], height: 290, ...chart });
  legend(parent, curves.map(({ k, colour }) => [`k = ${k}`, colour]));
}

function showIterations({ iterations, tolerance, proven }) {
  const verified = iterations.some((pass) => pass.errors.length > 0);
  const name = verified ? "True error" : proven ? "Error bound" : "Estimated error";
  byIteration(
    "convergence",
    verified ? "errors" : "estimates",
    `${name} after each iteration k: the relative distance to the sequential fine solution at the end of each subinterval. Zeros are not drawn.`,
    { name, log: true, guide: { value: tolerance, label: "tolerance" } },
  );
  for (const pass of iterations) pass.modes = pass.modes.map(([t, modes]) => [t, modes || null]);
  byIteration("modes", "modes", "The size of the basis that the coarse propagator used.", {
    name: "Modes",
    whole: true,
    include: [0],
  });
}

function showStretches({ stretches, iterations, tolerance, end }) {
  if (!stretches) return;
  const { count, fine_count, fine, bounds, modes } = stretches;
  const shade = "color-mix(in srgb, var(--reduce) 35%, var(--card))";
  const draw = (parent, chart) => {
    addChart(parent, { xTitle: "t", xRange: [0, end], height: 290, ...chart }, ({ root, x, box }) => {
      const band = ([from, to]) => `M${x(from)} ${box.top}h${Math.max(x(to) - x(from), 1)}v${box.height}H${x(from)}z`;
      root.prepend(svg(root, "path", { class: "fine", d: fine.map(band).join(""), style: `fill:${shade}` }));
    });
  };
  const curves = [{ label: "bound", points: bounds, colour: "var(--fine)" }];
  const errors = iterations.at(-1)?.errors ?? [];
  if (errors.length > 0) curves.push({ label: "true error", points: errors, colour: "var(--coarse)" });
  const share = `Solved finely, on the full mesh: ${fine_count} of ${count} stretch${count === 1 ? "" : "es"}.`;
  const rest = fine_count < count ? " The reduced model took the others." : "";
  const parent = section("stretches", `${share}${rest} The bound is on the relative distance to the sequential fine solution. Zeros are not drawn.`);
  draw(parent, { name: "Error bound", curves, log: true, guide: { value: tolerance, label: "tolerance" } });
  legend(parent, [...curves.map(({ label, colour }) => [label, colour]), ["solved finely", shade]]);
  if (!modes.some(([, size]) => size > 0)) return;
  const basis = section("basis", "The size of the reduced model's basis.");
  draw(basis, { name: "Modes", curves: [{ points: modes, colour: "var(--fine)" }], whole: true, include: [0] });
  legend(basis, [["solved finely", shade]]);
}

function showTimeline({ timeline, has_passes }) {
  if (!timeline) return;
  const { lanes, cells, seconds, all } = timeline;
  const coarse = has_passes ? "coarse solve" : "reduced solve";
  const names = { fine: "fine solve", reduce: "POD and projection", coarse, verify: "verification" };
  const thinned = all > lanes.length ? ` ${lanes.length} of ${all} lanes are drawn.` : "";
  const key = has_passes ? "Iterations alternate between dark and light; blank is idle." : "Blank is idle.";
  const parent = section("timeline", key + thinned);
  const host = html(parent, "div");
  responsive(host, (width) => {
    const pitch = lanes.length > 10 ? 14 : 26;
    const letters = width < 500 ? 10 : 22;
    const short = (name) => (name.length > letters ? `…${name.slice(1 - letters)}` : name);
    const ticks = lanes.map((lane, i) => [i, short(lane.name)]);
    const yAxis = { ticks, place: (i) => 1 - (i + 0.5) / lanes.length };
    const box = { left: labelWidth(yAxis), top: 4, height: pitch * lanes.length };
    box.width = width - box.left - 16;
    host.replaceChildren();
    const root = svg(host, "svg", { width, height: box.height + 42, role: "img", "aria-label": "Tasks against time" });
    const { y } = frame(root, box, linearAxis([0, seconds], box.width / 75), yAxis, "seconds");
    lanes.forEach((lane, i) => {
      for (const [first, count, activity, k] of lane.runs) {
        const bar = svg(root, "rect", {
          x: box.left + (first / cells) * box.width,
          y: y(i) - pitch / 2 + 2,
          width: (count / cells) * box.width,
          height: pitch - 4,
          "shape-rendering": "crispEdges",
          style: `fill:color-mix(in srgb, var(--${activity}) ${k % 2 || !has_passes ? 100 : 62}%, var(--card))`,
        });
        svg(bar, "title", {}, `${lane.name}: ${names[activity]}${has_passes ? `, iteration ${k}` : ""}`);
      }
    });
  });
  const used = new Set(lanes.flatMap((lane) => lane.runs.map((run) => run[2])));
  legend(parent, Object.keys(names).filter((key) => used.has(key)).map((key) => [names[key], `var(--${key})`]));
}

function showPhases({ setup, phases }) {
  const rows = [
    ["Set-up", setup, "verify"],
    ["Fine solves", phases.fine, "fine"],
    ["POD", phases.pod, "reduce"],
    ["Projection", phases.projection, "reduce"],
    ["Augmentation", phases.augmentation, "coarse"],
    [data.has_passes ? "Coarse solves" : "Reduced solves", phases.coarse, "coarse"],
    ["Transfer", phases.transfer, "verify"],
  ].filter(([, seconds]) => seconds > 0);
  if (rows.length === 0) return;
  const total = rows.reduce((sum, [, seconds]) => sum + seconds, 0);
  const largest = Math.max(...rows.map(([, seconds]) => seconds));
  const bars = html(section("phases", "Summed over all workers, without verification."), "div", { class: "bars" });
  const time = (seconds) => (seconds < 0.1 ? `${number(1000 * seconds, 2)} ms` : `${number(seconds, 3)} s`);
  for (const [name, seconds, kind] of rows) {
    html(bars, "span", {}, name);
    html(bars, "div", { style: `width:${(100 * seconds) / largest}%;background:var(--${kind})` });
    html(bars, "span", {}, `${time(seconds)} (${Math.round((100 * seconds) / total)}%)`);
  }
}

function showSpeedup({ curve, bandwidth, break_even_workers: even }) {
  if (curve.length < 2) return;
  const note = `This run's tasks replayed on other numbers of workers, each moving ${number(bandwidth / 1e9)} GB/s.`;
  const parent = section("speedup", note);
  const points = curve.map(({ workers, projected }) => [workers, projected]);
  const chart = {
    name: "Projected speed-up",
    curves: [{ points, colour: "var(--fine)" }],
    xTitle: "workers",
    wholeX: true,
    include: [0, 1.15],
    guide: { value: 1, label: "sequential" },
  };
  const point = points.find(([workers]) => workers === even);
  addChart(parent, chart, ({ root, x, y }) => {
    if (point) svg(root, "circle", { cx: x(even), cy: y(point[1]), r: 5.5, style: "fill:var(--coarse)" });
  });
  if (point) legend(parent, [[`break-even at ${even} worker${even === 1 ? "" : "s"}`, "var(--coarse)"]]);
  else html(parent, "p", { class: "note" }, "No number of workers breaks even: sequential stepping is faster here.");
}

showSolution(data.picture);
showSeries(data);
if (data.has_passes) showIterations(data);
showStretches(data);
showTimeline(data);
showPhases(data.seconds);
showSpeedup(data.speedup);
