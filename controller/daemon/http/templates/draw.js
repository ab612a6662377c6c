// Drawing. Text only ever enters the page as text nodes, so a name with markup stays a name.
const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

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

const HEALTH_TONES = { ok: "good", degraded: "worn", unhomed: "warn", offline: "bad", failing: "bad" };

function drawPanels({ surface, panels }) {
  const share = (count, of) => `${(100 * count) / of}%`;
  Object.assign(byId("surface").style, {
    aspectRatio: `${surface.columns} / ${surface.rows}`,
    maxWidth: `${(340 * surface.columns) / surface.rows}px`,
  });
  byId("panels").className = panels.length > 36 ? "crowded" : "";
  byId("panels").replaceChildren(...panels.map((panel) => {
    const label = ["ok", "degraded"].includes(panel.health) ? panel.id : `${panel.id} ${panel.health}`;
    const box = element("div", `panel ${HEALTH_TONES[panel.health] ?? ""}`, element("span", "", label));
    box.title = `${panel.id}: ${panel.detail || panel.health}`;
    Object.assign(box.style, {
      left: share(panel.column, surface.columns), width: share(panel.columns, surface.columns),
      bottom: share(panel.row, surface.rows), height: share(panel.rows, surface.rows),
    });
    return box;
  }));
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
