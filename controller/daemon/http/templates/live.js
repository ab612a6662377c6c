// Polls the daemon, and sends the operator's commands.
const REASONS = { schedule: "by the schedule", override: "manual override", fallback: "last good configuration", kept: "no schedule" };
const VERDICT_TONES = { good: "good", marginal: "warn", changed: "warn", link: "warn", short: "bad", silent: "warn" };
const VERDICT_NOTES = { changed: ", not as usual", outside: ", probe outside the beam", silent: ", only noise seen" };
const OUTCOME_TONES = { passed: "good", short: "warn", aborted: "warn", killed: "warn", failed: "bad", error: "bad" };
const shown = {};
let formatTime, gains = [];

const decibels = (value) => `${value.toFixed(1).replace("-", "−")} dB`;
const when = (time) => formatTime(Date.parse(time));
const row = (...cells) => element("tr", "", ...cells.map((cell) => cell instanceof Node ? cell : element("td", "", cell)));
const clipped = (text) => Object.assign(element("td", "clipped", text), { title: text });

// Redraws a part only when its data changed, which keeps selections and tooltips alive.
async function onChange(part, data, draw) {
  const text = JSON.stringify(data);
  if (shown[part] === text) return;
  await draw(data);
  shown[part] = text;
}

async function ask(route, options = {}) {
  // An address that holds a password cannot be fetched from, so leave that part out.
  const response = await fetch(new URL(route, location.origin + location.pathname), options);
  const answer = await response.json();
  if (!response.ok) throw new Error(`${answer.problem}. ${answer.remedy}`);
  return answer;
}

const read = (route) => ask(route, { signal: AbortSignal.timeout(10000) });

function setTile(id, value, note, tone = "") {
  const [, valueNode, noteNode] = byId(id).children;
  byId(id).className = `tile ${tone}`;
  valueNode.textContent = valueNode.title = value;
  noteNode.textContent = note;
}

function showTiles({ in_force, wanted, converged, reading, loop, next_switches, panels, probes }) {
  const until = wanted?.until && wanted.reason !== "schedule" ? ` until ${when(wanted.until)}` : "";
  const why = !wanted ? "nothing is scheduled" : converged ? REASONS[wanted.reason] + until : `wanted: ${wanted.name}`;
  setTile("beam", in_force?.name ?? "none", why, wanted && !converged ? "warn" : "");

  if (loop === "open") setTile("gain", "open loop", "no meter checks the beam", "warn");
  else if (!reading) setTile("gain", "–", "not measured yet");
  else if (probes.length > 1) {
    // The figure is one probe's, so it takes that probe's colour.
    const own = probes.find((probe) => probe.name === reading.probe);
    const good = probes.filter((probe) => probe.verdict === "good").length;
    const note = `predicted ${decibels(reading.predicted_db)} at ${reading.probe}; ${good} of ${probes.length} probes good`;
    setTile("gain", decibels(reading.measured_db), note, VERDICT_TONES[own?.verdict]);
  } else {
    const note = `predicted ${decibels(reading.predicted_db)}${VERDICT_NOTES[reading.verdict] ?? ""}`;
    setTile("gain", decibels(reading.measured_db), note, VERDICT_TONES[reading.verdict]);
  }
  const next = next_switches[0];
  setTile("next", next?.name ?? "none", next ? when(next.time) : "the beam stays as it is");

  const ready = panels.filter((panel) => ["ok", "degraded"].includes(panel.health)).length;
  const faulty = panels.reduce((sum, panel) => sum + panel.faulty_motors, 0);
  const note = `${faulty || "no"} faulty motor${faulty === 1 ? "" : "s"}`;
  setTile("health", `${ready} of ${panels.length} ready`, note, ready < panels.length ? "bad" : "");
}

function showProbes(probes) {
  byId("probe-list").hidden = probes.length < 2;
  const level = (value, bound = false, unit = "") => value === null ? "–" : `${bound ? "≤ " : ""}${decibels(value)}${unit}`;
  byId("probes").replaceChildren(...probes.map(({ name, power_dbm, measured_db, predicted_db, below_floor, verdict, problem }) =>
    row(name, level(power_dbm, below_floor, "m"), level(measured_db, below_floor), level(predicted_db),
      Object.assign(element("td", problem ? "bad" : VERDICT_TONES[verdict] ?? "", problem ? "no answer" : verdict ?? "–"), { title: problem ?? "" }))));
}

function setState(text, tone) {
  byId("state").textContent = text;
  byId("state").className = `pill ${tone}`;
}

function showAlerts({ alerts, stopped }) {
  const banner = (headline, detail) => element("p", "verdict bad", element("strong", "", headline), " ", detail);
  const banners = alerts.map((alert) => banner(`Since ${when(alert.since)}:`, alert.message));
  if (stopped) banners.unshift(banner("Stopped.", "Nothing moves until an operator runs qsirs stop SITE --clear."));
  byId("alerts").replaceChildren(...banners);
}

function showDesigns(names) {
  const chosen = byId("design").value;
  byId("design").replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
}

function showCoverage(move) {
  byId("coverage").hidden = true;
  byId("no-coverage").hidden = false;
  byId("no-coverage").textContent = move ? "Drawing the coverage…" : "No beam is in force.";
  if (move) byId("coverage").src = `api/coverage.png?move=${move}`;
}

async function showHistory() {
  const history = await read(`api/history?hours=${byId("span").value}`);
  drawChart((gains = history.gains), formatTime);
  byId("charted").textContent = `Gain at ${byId("probe-list").hidden ? "the probe" : history.probe ?? "the probes"}`;
  byId("runs").replaceChildren(...history.runs.map((run) =>
    row(when(run.time), run.command, clipped([run.design, run.detail].filter(Boolean).join(": ")),
      run.measured_db === null ? "" : decibels(run.measured_db), element("td", OUTCOME_TONES[run.outcome] ?? "", run.outcome))));
}

async function show(status) {
  const format = { timeZone: status.timezone, weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
  formatTime = new Intl.DateTimeFormat("en-GB", format).format;
  const { state, moves, alerts } = status, stopped = state === "stopped";
  const settled = state === "holding" && (alerts.length ? "warn" : "good");
  setState(state, stopped ? "bad" : settled || "");
  showTiles(status);
  byId("apply").disabled = stopped || !status.designs.length;
  byId("zone").textContent = status.timezone;
  byId("clock").textContent = when(status.time);
  byId("moves").textContent =
    `today ${moves.switches} of ${moves.max_switches} switches and ${moves.repairs} of ${moves.max_repairs} repairs`;
  await onChange("alerts", { alerts, stopped }, showAlerts);
  await onChange("panels", { surface: status.surface, panels: status.panels }, drawPanels);
  await onChange("probes", status.probes, showProbes);
  await onChange("designs", status.designs, showDesigns);
  await onChange("coverage", status.in_force?.move ?? null, showCoverage);
  await onChange("switches", status.next_switches, (coming) =>
    byId("switches").replaceChildren(...coming.map((next) => row(when(next.time), next.name))));
  // A damaged file can fail these two, while the status still comes and has the alert.
  await Promise.allSettled([
    onChange("phases", [state, status.in_force, status.panels], async () => drawPhases((await read("api/phases")).phases_deg)),
    onChange("history", [state, status.in_force, status.reading, alerts, byId("span").value], showHistory),
  ]);
}

async function refresh() {
  const live = await read("api/status").then(show).then(() => true, () => false);
  document.body.classList.toggle("stale", !live);
  if (!live) setState("no connection", "bad");
}

function tell(tone, text) {
  Object.assign(byId("answer"), { className: `verdict ${tone}`, textContent: text, hidden: !text });
}

async function command(route, body, note) {
  const token = byId("token").value.trim();
  if (!token) {
    byId("token").focus();
    return tell("warn", "Enter the token first. Nothing was sent.");
  }
  sessionStorage.setItem("token", token);
  tell("", note);
  try {
    const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
    await ask(route, { method: "POST", headers, body: JSON.stringify(body) });
    tell("", "");
  } catch (error) {
    tell("bad", error.message);
  }
  await refresh();
}

byId("token").value = sessionStorage.getItem("token") ?? "";
byId("token").onchange = () => sessionStorage.setItem("token", byId("token").value.trim());
byId("stop").onclick = () => command("api/stop", {}, "Stopping…");
byId("resume").onclick = () => command("api/resume", {}, "Returning to the schedule…");
byId("override").onsubmit = (event) => {
  event.preventDefault();
  const name = byId("design").value;
  command("api/apply", { name, for_s: Number(byId("duration").value) || null }, `Applying ${name}…`);
};
byId("span").onchange = refresh;
byId("coverage").onload = () => { byId("coverage").hidden = false; byId("no-coverage").hidden = true; };
byId("coverage").onerror = () => { byId("no-coverage").textContent = "The coverage could not be drawn. Reload the page to try again."; };
addEventListener("resize", () => drawChart(gains, formatTime));
paint(byId("phase-scale"), 180, 1, (x) => 2 * x);

while (true) {
  if (!document.hidden) await refresh();
  await new Promise((resume) => setTimeout(resume, 1000));
}
