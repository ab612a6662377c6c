// From a status to the page. Nothing here depends on an earlier status, so nothing can go stale.
const REASONS = { schedule: "by the schedule", override: "manual override", fallback: "last good configuration", kept: "no schedule" };
const VERDICTS = {
  good: ["good", "good"], marginal: ["warn", "a little weak"], changed: ["warn", "not as usual"], link: ["warn", "the link has changed"],
  short: ["bad", "too weak"], silent: ["bad", "only noise"], outside: ["", "outside the beam"],
};
const OUTCOME_TONES = { passed: "good", short: "warn", aborted: "warn", killed: "warn", failed: "bad", error: "bad" };
const SIGNS = { good: "✓ ", warn: "! ", bad: "✕ " };
// An older reading no longer vouches for the beam, nor for its meter.
const FRESH_S = 60;
const shown = {};
let formatTime, formatZoned, gains = [], plan, pictured;

const decibels = (value) => `${value.toFixed(1).replace("-", "−")} dB`;
const when = (time) => formatTime(Date.parse(time));
const whenZoned = (time) => formatZoned(Date.parse(time));
const span = (seconds) => (seconds < 90 ? `${Math.max(0, Math.round(seconds))} s` : seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`);
const secondsTo = (time, status) => (Date.parse(time) - Date.parse(status.time)) / 1000;
const quoted = (path) => (/^[\w@%+=:,./-]+$/.test(path) ? path : `'${path.replaceAll("'", `'"'"'`)}'`);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const signed = (tone, text) => element("strong", `signed ${tone}`, text);
const banner = (tone, headline, detail) => element("p", `verdict ${tone}`, signed(tone, headline), " ", ...prose(detail));
const isBusy = (status) => Boolean(status.maintenance && !status.maintenance.ended);

// Redraws a part only when its data changed, which keeps selections and focus alive.
async function onChange(part, data, draw) {
  const text = JSON.stringify(data);
  if (shown[part] === text) return;
  await draw(data);
  shown[part] = text;
}

function setTile(id, value, note, tone = "") {
  const [, valueNode, noteNode] = byId(id).children;
  byId(id).className = `tile ${tone}`;
  Object.assign(valueNode, { textContent: value, className: "value signed" });
  noteNode.textContent = note;
}

function setState(text, tone) {
  Object.assign(byId("state"), { textContent: text, className: `pill signed ${tone}` });
}

function judged({ verdict, below_floor }, status) {
  const [tone, word] = VERDICTS[below_floor && verdict === "short" ? "silent" : verdict] ?? ["", "not measured yet"];
  const old = status.reading && -secondsTo(status.reading.time, status) > FRESH_S;
  return { tone: old && tone === "good" ? "" : tone, word };
}

function readingAge(status) {
  const { reading, next_reading } = status;
  const last = reading ? `read ${span(-secondsTo(reading.time, status))} ago` : "";
  const next = isBusy(status) ? "next after the maintenance" : next_reading ? `next in ${span(secondsTo(next_reading, status))}` : "";
  return [last, next].filter(Boolean).join(", ");
}

function showBeam({ in_force, wanted, converged }) {
  if (!wanted) return setTile("beam", in_force?.name ?? "none", "nothing is scheduled");
  if (in_force?.name !== wanted.name) return setTile("beam", in_force?.name ?? "none", `${wanted.name} is due`, "warn");
  const until = wanted.until && wanted.reason !== "schedule" ? ` until ${whenZoned(wanted.until)}` : "";
  const lack = converged ? "" : in_force.without.length ? `, without ${in_force.without.join(", ")}` : ", but not on every panel";
  setTile("beam", in_force.name, REASONS[wanted.reason] + until + lack, converged ? "" : "warn");
}

function showGain(status) {
  const { reading, probes } = status, age = readingAge(status);
  if (!probes.length) return setTile("gain", "open loop", "no meter checks the beam", "warn");
  if (probes.every((probe) => probe.problem)) return setTile("gain", "no reading", `no meter answers; ${age}`, "bad");
  const own = probes.find((probe) => probe.name === reading?.probe);
  if (!own) return setTile("gain", "–", "not measured yet");
  // The figure is one probe's, so it takes that probe's verdict.
  const { tone, word } = judged(own, status), good = probes.filter((probe) => probe.verdict === "good").length;
  const others = probes.length > 1 ? ` at ${own.name}; ${good} of ${probes.length} probes good` : "";
  const note = `${word}, predicted ${decibels(reading.predicted_db)}${others}; ${age}`;
  setTile("gain", `${own.below_floor ? "≤ " : ""}${decibels(reading.measured_db)}`, note, tone);
}

function showTiles(status) {
  const { next_switches: [next], panels } = status;
  showBeam(status);
  showGain(status);
  setTile("next", next?.name ?? "none", next ? whenZoned(next.time) : "the beam stays as it is");
  const ready = panels.filter((panel) => ["ok", "degraded"].includes(panel.health)).length;
  const stuck = panels.reduce((sum, panel) => sum + panel.faulty_motors, 0);
  const tone = ready < panels.length ? "bad" : stuck ? "warn" : "";
  setTile("health", `${ready} of ${panels.length} ready`, `${stuck || "no"} stuck motor${stuck === 1 ? "" : "s"}`, tone);
}

function showTroubles(panels) {
  const alike = new Map();
  for (const { id, health, detail } of panels.filter((panel) => !["ok", "degraded", "unknown"].includes(panel.health))) {
    alike.set(health + detail, { health, detail, ids: [...(alike.get(health + detail)?.ids ?? []), id] });
  }
  const unwell = [...alike.values()].map(({ health, detail, ids }) =>
    banner(HEALTH_TONES[health], `${ids.join(", ")} ${ids.length > 1 ? "are" : "is"} ${health}.`, capital(detail)));
  const unverified = panels.filter((panel) => !panel.verified).map((panel) => panel.id).join(", ");
  if (unverified) unwell.push(banner("", `Unverified: ${unverified}.`, "The driver does not report where the motors stand."));
  const degraded = panels.filter((panel) => panel.health === "degraded");
  byId("troubles").replaceChildren(...unwell, ...(degraded.length ? [stuckMotors(degraded)] : []));
}

// A large surface always has some, so the advice is given once and each panel gets one row.
function stuckMotors(panels) {
  const advice = "The beam is designed around them. Free a motor or mend its sensor, then home its panel to clear this. Columns and rows count from 0 at the surface's lower left.";
  const rows = panels.map(({ id, stuck, faulty_motors }) => {
    const motors = stuck.map(({ motor, column, row, cause }) => `Motor ${motor}, at column ${column} and row ${row}, ${cause ?? "is stuck"}.`);
    if (faulty_motors > stuck.length) motors.push(`${faulty_motors - stuck.length} more are stuck.`);
    return element("li", "row", element("span", "", element("strong", "", `${id}: `), motors.join(" ")), Object.assign(element("button", "", `Home ${id}`), { value: id }));
  });
  return element("div", "verdict warn", signed("warn", "Stuck motors."), " ", advice, element("ul", "", ...rows));
}

function showProbes(status) {
  const level = (value, bound) => `${bound ? "≤ " : ""}${decibels(value)}`, labels = {};
  const rows = status.probes.map((probe) => {
    const { tone, word } = probe.problem ? { tone: "bad", word: "no answer" } : judged(probe, status), read = probe.power_dbm !== null;
    labels[probe.name] = { tone, text: (SIGNS[tone] ?? "") + (read ? level(probe.power_dbm, probe.below_floor).replace(" dB", "") : "") };
    const gain = read && probe.predicted_db !== null ? `, a gain of ${level(probe.measured_db, probe.below_floor)} for ${decibels(probe.predicted_db)} predicted` : "";
    return [probe.name, tone, word, probe.problem ?? (read ? `${level(probe.power_dbm, probe.below_floor)}m${gain}` : "")];
  });
  byId("read").textContent = ["dBm at each probe", readingAge(status)].filter(Boolean).join(", ");
  byId("floor").hidden = !plan;
  onChange("probes", rows, () => byId("probes").replaceChildren(...rows.map(([name, tone, word, detail]) =>
    element("li", "", `${name}: `, signed(tone, word), element("small", "", ...prose(detail))))));
  if (plan) onChange("plan drawn", [plan, labels, innerWidth], () => drawPlan(plan, labels));
}

function showAlerts({ alerts, stopped, through }) {
  const banners = alerts.map((alert) => banner("bad", `Since ${when(alert.since)}:`, alert.message));
  const clear = through ? `someone runs \`qsirs stop ${quoted(through)} --clear\`, since that site file has stopped these panels` : "someone clears the stop, with the button at the top";
  if (stopped) banners.unshift(banner("bad", "Stopped.", `No move starts until ${clear}. The motors may then start at once, for the beam that is due.`));
  byId("alerts").replaceChildren(...banners);
}

function showChoices(id, choices) {
  const chosen = byId(id).value;
  byId(id).replaceChildren(...choices.map(([text, value]) => new Option(text, value, false, value === chosen)));
}

function showJob(job) {
  byId("job").hidden = !job;
  byId("asking").hidden = !job?.prompt;
  if (!job) return;
  const state = job.state === "waiting" ? "waiting for the daemon" : job.state, note = job.ended || !job.note ? "" : `: ${job.note}`;
  byId("job-state").replaceChildren(element("code", "", `qsirs ${job.command}`), ` since ${when(job.since)}, `, signed(OUTCOME_TONES[job.state] ?? "", state), note);
  if (job.fraction === null) byId("job-progress").removeAttribute("value");
  else byId("job-progress").value = job.fraction;
  byId("job-progress").hidden = byId("cancel").hidden = job.ended;
  byId("prompt").hidden = byId("done").hidden = !job.prompt;
  byId("prompt").textContent = job.prompt;
  byId("output").hidden = !job.output;
  byId("output").className = /\S {2,}\S/.test(job.output) ? "table" : "";
  byId("output").replaceChildren(...prose(job.output));
  byId("report").hidden = !job.report;
}

// Each picture loads apart from the page, so that a late one cannot show a beam that has gone.
function showCoverage(move) {
  const say = (text) => {
    byId("coverage").hidden = Boolean(text);
    Object.assign(byId("no-coverage"), { hidden: !text, textContent: text });
  };
  if (pictured?.move === move && !(pictured.retryAt < Date.now())) return;
  const mine = (pictured = { move });
  say(move ? "Drawing the coverage…" : "No beam is in force.");
  if (!move) return;
  const picture = Object.assign(new Image(), { id: "coverage", alt: byId("coverage").alt, src: `api/coverage.png?move=${move}` });
  picture.decode().then(() => {
    if (pictured !== mine) return;
    byId("coverage").replaceWith(picture);
    say("");
  }, () => {
    mine.retryAt = Date.now() + 10000;
    if (pictured === mine) say("The coverage could not be drawn. It is tried again shortly.");
  });
}

function showHistory(history, several) {
  drawChart((gains = history.gains), formatTime);
  byId("charted").textContent = `Gain at ${several ? history.probe ?? "the probes" : "the probe"}`;
  byId("runs").replaceChildren(...history.runs.map((run) => {
    const what = [run.command, run.design, run.measured_db === null ? "" : decibels(run.measured_db)].filter(Boolean).join(" · ");
    return element("li", "", element("time", "", when(run.time)), element("div", "", what, element("small", "", ...prose(run.detail))),
      signed(OUTCOME_TONES[run.outcome] ?? "", run.outcome));
  }));
}

function show(status) {
  const format = { timeZone: status.timezone, weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
  formatTime = new Intl.DateTimeFormat("en-GB", format).format;
  formatZoned = new Intl.DateTimeFormat("en-GB", { ...format, timeZoneName: "short" }).format;
  const { state, moves, alerts } = status, stopped = state === "stopped", designs = status.designs.map((name) => [name, name]);
  setState(state, stopped ? "bad" : state !== "holding" ? "" : alerts.length ? "warn" : "good");
  showTiles(status);
  showProbes(status);
  showCoverage(status.in_force?.move ?? null);
  byId("zone").textContent = status.next_switches.length ? status.timezone : "none";
  byId("clock").textContent = whenZoned(status.time);
  byId("moves").textContent = `today ${moves.switches} of ${moves.max_switches} switches and ${moves.repairs} of ${moves.max_repairs} repairs`;
  onChange("alerts", { alerts, stopped, through: status.stopped_through }, showAlerts);
  onChange("panels", { surface: status.surface, panels: status.panels }, drawPanels);
  onChange("troubles", status.panels, showTroubles);
  onChange("job", status.maintenance, showJob);
  onChange("designs", designs, () => ["design", "task-design"].forEach((id) => showChoices(id, designs)));
  onChange("panel ids", status.panels.map(({ id }) => [id, id]), (ids) => showChoices("task-panel", [["every panel", ""], ...ids]));
  onChange("switches", status.next_switches, (coming) => byId("switches").replaceChildren(...coming.map((next) =>
    element("tr", "", element("td", "", whenZoned(next.time)), element("td", "", next.name)))));
}

function showOffline(status) {
  const stop = status ? `\`qsirs stop ${quoted(status.site_file)}\`` : "`qsirs stop`";
  const last = status ? `What you see is from ${whenZoned(status.time)}. ` : "";
  setState("no connection", "bad");
  // Whatever was drawn or failed to load belongs to a daemon that may not be the one to come back.
  for (const part of Object.keys(shown)) delete shown[part];
  pictured = undefined;
  byId("alerts").replaceChildren(banner("bad", "The daemon does not answer.", `${last}To stop the motors, cut their power or run ${stop} on its computer.`));
}
