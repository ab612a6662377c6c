// Drawing. Text only ever enters the page as text nodes, so a name with markup stays a name.
const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// A message that is also printed, where backticks stand around commands.
const prose = (text) => text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? element("code", "", part) : part));

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// A colour scale that closes on itself, as phase does.
const WHEEL = [[232, 228, 234], [106, 147, 194], [58, 36, 98], [186, 92, 80], [232, 228, 234]];

function paint(canvas, width, height, phaseAt) {
  Object.assign(canvas, { width, height });
  const image = new ImageData(width, height);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const phase = phaseAt(pixel % width, Math.floor(pixel / width));
    if (phase === null) continue;
    const place = (phase % 360) / 90, stop = Math.floor(place);
    const mix = (from, channel) => from + (WHEEL[stop + 1][channel] - from) * (place - stop);
    image.data.set([...WHEEL[stop].map(mix), 255], 4 * pixel);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function drawPhases(phases) {
  const rows = phases[0].length;
  paint(byId("phases"), phases.length, rows, (x, y) => phases[x][rows - 1 - y]);
}

const HEALTH_TONES = { ok: "good", degraded: "warn", unhomed: "warn", offline: "bad", failing: "bad" };

function drawPanels({ surface, panels }) {
  const across = (columns) => `${(100 * columns) / surface.columns}%`, up = (rows) => `${(100 * rows) / surface.rows}%`;
  Object.assign(byId("surface").style, {
    aspectRatio: `${surface.columns} / ${surface.rows}`,
    maxWidth: `${(340 * surface.columns) / surface.rows}px`,
  });
  const boxes = panels.map((panel) => {
    const box = element("div", `panel ${HEALTH_TONES[panel.health] ?? ""}`, element("span", "signed", panel.id));
    Object.assign(box.style, { left: across(panel.column), width: across(panel.columns), bottom: up(panel.row), height: up(panel.rows) });
    return box;
  });
  const marks = panels.flatMap((panel) => panel.stuck).map(({ column, row }) => {
    const mark = element("i", "stuck");
    Object.assign(mark.style, { left: across(column + 0.5), bottom: up(row + 0.5) });
    return mark;
  });
  byId("panels").className = panels.length > 36 ? "crowded" : "";
  byId("panels").replaceChildren(...boxes, ...marks);
}

// `labels` has a tone and a text for each of the plan's probes.
function drawPlan(plan, labels) {
  const svg = byId("plan"), { width, height } = svg.getBoundingClientRect(), margin = 30;
  const places = [...plan.surface, ...plan.probes.map((probe) => probe.position_m), ...plan.floors.flat(), ...plan.walls.flatMap((wall) => wall.path_m)];
  const [[left, right], [low, high]] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...places.map((place) => place[axis]))));
  const scale = Math.min((width - 2 * margin) / (right - left || 1), (height - 2 * margin) / (high - low || 1));
  const at = ([x, y]) => [width / 2 + scale * (x - (left + right) / 2), height / 2 - scale * (y - (low + high) / 2)];
  const line = (kind, path) => shape("polyline", { class: kind, points: path.map(at).join(" ") });
  const label = ([x, y], below, text, kind = "") => shape("text", { x, y: y + below, class: kind }, text);
  const centre = [0, 1].map((axis) => (plan.surface[0][axis] + plan.surface[1][axis]) / 2);
  const parts = plan.floors.map((outline) => line("area", outline));
  for (const wall of plan.walls) {
    parts.push(line("wall", wall.path_m));
    parts.at(-1).setAttribute("stroke-width", Math.max(1.5, scale * wall.thickness_m));
  }
  // A far source would shrink everything else, so its ray may leave the picture.
  const [from, to] = [centre, plan.source].map(at), inside = ([x, y]) => x > 36 && x < width - 36 && y > 20 && y < height - 20;
  const along = Array.from({ length: 400 }, (_, step) => from.map((start, axis) => start + (to[axis] - start) * (1 - step / 400)));
  parts.push(line("ray", [centre, plan.source]), line("face", plan.surface), label(from, 20, "surface"));
  parts.push(label(along.find(inside) ?? from, -5, inside(to) ? "source" : "to source"));
  plan.probes.forEach((probe, index) => {
    const [cx, cy] = at(probe.position_m), { tone = "", text = "" } = labels[probe.name] ?? {};
    parts.push(shape("circle", { cx, cy, r: 10, class: tone }), label([cx, cy], 4, index + 1, "number"), label([cx, cy], 24, text, "level"));
  });
  const metres = [0.5, 1, 2, 5, 10, 20, 50, 100].find((length) => length * scale > 40) ?? 500;
  parts.push(shape("polyline", { class: "wall", points: `4,${height - 4} ${4 + metres * scale},${height - 4}` }));
  parts.push(label([4 + (metres * scale) / 2, height], -9, `${metres} m`));
  svg.replaceChildren(...parts);
}

function drawChart(gains, formatTime) {
  const chart = byId("chart");
  chart.toggleAttribute("hidden", !gains.length);
  byId("no-gains").hidden = gains.length > 0;
  if (!gains.length) return;
  const { width, height } = chart.getBoundingClientRect();
  const times = gains.map((gain) => Date.parse(gain.time));
  const levels = gains.flatMap((gain) => [gain.measured_db, gain.predicted_db]);
  const low = Math.min(...levels) - 1, high = Math.max(...levels) + 1;
  const last = times.at(-1), first = Math.min(times[0], last - 600e3);
  const x = (time) => 52 + ((width - 60) * (time - first)) / (last - first);
  const y = (level) => 6 + ((height - 32) * (high - level)) / (high - low);

  const parts = [];
  const step = [1, 2, 5, 10, 20].find((size) => (high - low) / size <= 6) ?? 50;
  for (let level = Math.ceil(low / step) * step; level <= high; level += step) {
    parts.push(shape("line", { x1: 48, x2: width, y1: y(level), y2: y(level) }));
    parts.push(shape("text", { x: 42, y: y(level) + 4, "text-anchor": "end" }, `${level} dB`));
  }
  const ticks = Math.max(1, Math.floor(width / 220));
  for (let tick = 0; tick <= ticks; tick++) {
    const time = first + ((last - first) * tick) / ticks;
    const anchor = tick === 0 ? "start" : tick === ticks ? "end" : "middle";
    parts.push(shape("text", { x: x(time), y: height - 4, "text-anchor": anchor }, formatTime(time)));
  }
  const steps = gains.map((gain, i) => `${i ? `H${x(times[i])}V` : `M${x(times[i])} `}${y(gain.predicted_db)}h0`);
  const dots = gains.map((gain, i) => `M${x(times[i])} ${y(gain.measured_db)}h0`);
  parts.push(shape("path", { class: "measured", d: dots.join("") }));
  parts.push(shape("path", { class: "predicted", d: steps.join("") }));
  chart.replaceChildren(...parts);
}
