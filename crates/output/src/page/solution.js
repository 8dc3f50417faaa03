// The solution at the time of the slider: a curve, or an image with its colour bar.

// A frame holds levels between its extremes; the top level marks a place without a value.
function decode({ low, high, bytes, levels }) {
  const text = atob(levels);
  const missing = 256 ** bytes - 1;
  return Float64Array.from({ length: text.length / bytes }, (_, i) => {
    const level = text.charCodeAt(i * bytes) + (bytes === 2 ? 256 * text.charCodeAt(2 * i + 1) : 0);
    const fraction = level / (missing - 1);
    return level === missing ? NaN : high === low ? low : low * (1 - fraction) + high * fraction;
  });
}

function drawImage(host, width, view, values, range, name) {
  const [columns, rows] = view.counts;
  const sides = view.ranges.map(([low, high]) => high - low);
  const aspect = Math.min(Math.max(sides[0] / sides[1], 0.5), 6);
  const scale = linearAxis(range, 5);
  const [leftRoom, rightRoom] = [labelWidth(linearAxis(view.ranges[1], 6)), 34 + Math.max(labelWidth(scale), 44)];
  const box = { top: 24, width: Math.floor(Math.min(width - leftRoom - rightRoom, 380 * aspect)) };
  box.height = Math.round(box.width / aspect);
  box.left = Math.round(leftRoom + (width - leftRoom - rightRoom - box.width) / 2);
  const barHeight = Math.max(box.height, 110);
  host.replaceChildren();
  const canvas = html(host, "canvas", {
    width: columns,
    height: rows,
    role: "img",
    "aria-label": "The solution in colour",
    style: `left:${box.left}px;top:${box.top}px;width:${box.width}px;height:${box.height}px`,
  });
  const image = new ImageData(columns, rows);
  values.forEach((value, i) => {
    const flipped = (rows - 1 - Math.floor(i / columns)) * columns + (i % columns);
    if (Number.isFinite(value)) image.data.set([...colour(scale.place(value)), 255], 4 * flipped);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);

  const root = svg(host, "svg", { width, height: box.top + Math.max(box.height + 38, barHeight + 8) });
  const xAxis = linearAxis(view.ranges[0], box.width / 70);
  frame(root, box, xAxis, linearAxis(view.ranges[1], Math.min(box.height / 50, 6)), view.axes[0]);
  svg(root, "text", { x: box.left - 7, y: 12, "text-anchor": "end" }, view.axes[1]);
  const bar = box.left + box.width + 18;
  const gradient = svg(root, "linearGradient", { id: "colours", x1: 0, x2: 0, y1: 1, y2: 0 });
  for (let i = 0; i <= 4; i++) svg(gradient, "stop", { offset: i / 4, "stop-color": `rgb(${colour(i / 4)})` });
  svg(root, "rect", { x: bar, y: box.top, width: 12, height: barHeight, fill: "url(#colours)" });
  svg(root, "text", { x: bar + 2, y: 12 }, name);
  for (const [value, label] of scale.ticks) {
    svg(root, "text", { x: bar + 17, y: box.top + (1 - scale.place(value)) * barHeight + 4 }, label);
  }
}

function showSolution({ views, variables, times, frames }) {
  if (times.length === 0) return;
  byId("solution").hidden = false;
  const [host, slider, variable, slice, fixed, play] = ["picture", "time", "variable", "slice", "fixed", "play"].map(byId);
  slider.max = times.length - 1;
  slider.value = slider.max;
  views.forEach((view, value) => {
    html(slice, "option", { value }, view.slice ? `${view.slice[0]} = ${number(view.slice[1])}` : "");
  });
  byId("slices").hidden = views.length === 1;
  const names = variables.length > 0 ? variables : ["u"];
  names.forEach((name, value) => html(variable, "option", { value }, name));
  byId("variables").hidden = names.length === 1;

  const draw = () => {
    const [name, place] = [names[variable.value], Number(variable.value) * views.length + Number(slice.value)];
    const [view, shown] = [views[slice.value], frames[slider.value][place]];
    const scaled = fixed.checked ? frames.map((frame) => frame[place]) : [shown];
    const range = extent(scaled.flatMap(({ low, high }) => [low, high]));
    const values = decode(shown);
    byId("now").textContent = `t = ${number(times[slider.value], 6)}`;
    slider.setAttribute("aria-valuetext", byId("now").textContent);
    if (view.kind === "image") return drawImage(host, host.clientWidth, view, values, range, name);
    const indexed = view.axis === "unknown";
    lineChart(host, host.clientWidth, {
      name: "The solution",
      curves: [{ points: view.positions.map((x, i) => [x, values[i]]), colour: "var(--fine)" }],
      xTitle: indexed ? "index of the unknown" : view.axis,
      wholeX: indexed,
      yTitle: indexed ? "x" : name,
      yRange: range,
      height: 300,
    });
  };
  let timer = null;
  const pause = () => {
    clearInterval(timer);
    [timer, play.textContent] = [null, "Play"];
  };
  play.addEventListener("click", () => {
    if (timer !== null) return pause();
    play.textContent = "Pause";
    timer = setInterval(() => {
      slider.value = (Number(slider.value) + 1) % times.length;
      draw();
      if (slider.value === slider.max) pause();
    }, 140);
  });
  slider.addEventListener("pointerdown", pause);
  for (const control of [slider, variable, slice, fixed]) {
    for (const event of ["input", "change"]) control.addEventListener(event, draw);
  }
  responsive(host, draw);
}
