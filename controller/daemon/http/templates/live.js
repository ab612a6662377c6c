// Polls the daemon, and sends the operator's commands.
const POLL_MS = 1000, READ_MS = 4000, SLOW_STOP_MS = 1500, STOP_MS = 12000;
const pending = new Set(), answers = new Map();
let status, live = false, asked = 0, heard = 0, running = false;
let token = document.body.dataset.token || sessionStorage.getItem("token") || "";

class Refusal extends Error {}

async function ask(route, options = {}) {
  // An address that holds a password cannot be fetched from, so leave that part out.
  const response = await fetch(new URL(route, location.origin + location.pathname), options);
  const answer = await response.json();
  if (response.ok) return answer;
  const problem = capital(answer.problem);
  throw Object.assign(new Refusal(`${problem}. ${answer.remedy}`), { code: response.status, problem });
}

const read = (route) => ask(route, { signal: AbortSignal.timeout(READ_MS) });
const post = (route, body, key, signal) =>
  ask(route, { method: "POST", headers: { Authorization: `Bearer ${key}`, "Content-Type": "application/json" }, body: JSON.stringify(body), signal });

// An answer stands where its button is, and only for as long as the situation that it spoke of.
const situation = () => JSON.stringify([live, token, status?.state === "stopped", status?.in_force?.move, status?.wanted, status?.maintenance?.id, status?.maintenance?.ended,
  status?.alerts.map((alert) => alert.key)]);

function tell(place, tone, text, lasting = false) {
  const node = byId(place);
  Object.assign(node, { className: `answer verdict ${tone}`, hidden: !text });
  node.replaceChildren(element("span", "signed"), ...prose(text));
  answers.set(place, lasting ? null : situation());
  if (text && place !== "stop-answer") node.scrollIntoView({ block: "nearest" });
}

function showControls() {
  const stopped = status?.state === "stopped", free = live && !isBusy(status);
  for (const [place, then] of answers) if (then && then !== situation()) byId(place).hidden = true;
  document.body.classList.toggle("stale", !live);
  byId("sign-in").hidden = Boolean(token);
  byId("sign-out").hidden = !token;
  byId("clear").hidden = !(live && stopped);
  byId("apply").disabled = !free || stopped || !status.designs.length || pending.has("answer");
  byId("resume").disabled = !free || pending.has("answer");
  byId("start").disabled = !free || pending.has("task-answer");
  for (const field of document.querySelectorAll("[data-for]")) field.hidden = !field.dataset.for.split(" ").includes(byId("task").value);
}

async function refresh() {
  const turn = ++asked, fresh = await read("api/status").catch(() => null);
  if (turn < heard) return; // A later answer has overtaken this one.
  [heard, live, status] = [turn, Boolean(fresh), fresh ?? status];
  if (live) show(status);
  else showOffline(status);
  showControls();
  if (!live) return;
  // A damaged file can fail these, while the status still comes and has the alert.
  const { state, in_force, panels, probes, reading, alerts, maintenance } = status;
  await Promise.allSettled([
    onChange("phases", [state, in_force, panels, maintenance?.ended, running], async () => drawPhases((await read("api/phases")).phases_deg)),
    onChange("plan", [in_force?.move, probes.map((probe) => probe.name)], async () => {
      plan = await read("api/plan");
      byId("floor-title").textContent = plan.drawn ? "Floor plan" : "From above";
      if (live) showProbes(status);
    }),
    onChange("history", [state, in_force, reading, alerts, maintenance?.state, byId("span").value, running && turn], async () => {
      const history = await read(`api/history?hours=${byId("span").value}`);
      running = history.runs.some((run) => run.outcome === "running");
      showHistory(history, probes.length > 1);
    }),
  ]);
}

function keepToken(key) {
  sessionStorage.setItem("token", (token = key));
  byId("token").value = "";
  showControls();
}

const UNSENT = "The daemon does not answer, so this may not have been done.";
const unsentStop = () => `The stop was not sent, or not confirmed: the daemon does not answer. Cut the motors' power, or run \`qsirs stop ${quoted(status?.site_file ?? "")}\` on its computer.`;

// `place` is where the answer goes. A token that has been typed counts, signed in or not.
async function command(place, route, body, note, { unsent = () => UNSENT, signal } = {}) {
  const key = token || byId("token").value.trim(), stopping = route === "api/stop";
  const instead = stopping ? " If that takes too long, cut the motors' power." : "";
  if (!key) return tell(place, "bad", `Not sent: sign in with the token first, at the top of the page.${instead}`);
  let refusal = "", silent = false;
  pending.add(place);
  tell(place, "", note, true);
  showControls();
  try {
    // No header can carry other characters, and no token has them.
    await post(route, body, /^[!-~]+$/.test(key) ? key : "", signal);
    keepToken(key);
  } catch (error) {
    silent = !(error instanceof Refusal);
    if (error.code === 401) [refusal, token] = [`Not done: the token is wrong. Sign in again, at the top of the page.${instead}`, ""];
    // That the site is stopped may be over by the time that anyone reads it.
    else if (!silent) refusal = error.problem.startsWith("The site is stopped") && route === "api/apply" ? "A stop came first, so this was withdrawn." : error.message;
    if (error.code === 401 && place === "token-answer") refusal = "This token is wrong.";
    if (!token) sessionStorage.removeItem("token");
  }
  if (silent) tell(place, "bad", (refusal = unsent()), true);
  await refresh();
  pending.delete(place);
  tell(place, "bad", refusal);
  showControls();
}

async function startTask(place, task) {
  const [file] = byId("points").files, body = { ...task };
  if (file && ["survey", "walk"].includes(task.task)) {
    const url = await new Promise((done) => Object.assign(new FileReader(), { onload: (event) => done(event.target.result) }).readAsDataURL(file));
    Object.assign(body, { file_name: file.name, file: url.split(",")[1] ?? "" });
  }
  await command(place, "api/maintenance", body, "Starting…");
  if (isBusy(status)) byId("job").scrollIntoView({ block: "nearest" });
}

function onSubmit(id, act) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    act();
  };
}

byId("stop").onclick = async () => {
  const slow = setTimeout(() => pending.has("stop-answer") && tell("stop-answer", "bad", "The stop is not confirmed yet. Cut the motors' power if one still runs.", true), SLOW_STOP_MS);
  await command("stop-answer", "api/stop", {}, "Stopping…", { unsent: () => (clearTimeout(slow), unsentStop()), signal: AbortSignal.timeout(STOP_MS) });
  clearTimeout(slow);
};
byId("clear").onclick = () => command("stop-answer", "api/clear", { stop: status.stop }, "Clearing…");
byId("resume").onclick = () => command("answer", "api/resume", {}, "Returning to the schedule…");
byId("done").onclick = () => command("task-answer", `api/maintenance/${status.maintenance.id}/answer`, { question: status.maintenance.question }, "");
byId("cancel").onclick = () => command("task-answer", `api/maintenance/${status.maintenance.id}/cancel`, {}, "");
byId("troubles").onclick = ({ target }) => target.value && startTask("panel-answer", { task: "home", panel: target.value });
byId("sign-out").onclick = () => keepToken("");
byId("task").onchange = showControls;
byId("span").onchange = refresh;
onSubmit("signing", () => command("token-answer", "api/sign-in", {}, "Signing in…"));
onSubmit("override", () => {
  const name = byId("design").value;
  command("answer", "api/apply", { name, for_s: Number(byId("duration").value) || null }, `Applying ${name}…`);
});
onSubmit("tasks", () => startTask("task-answer", {
  task: byId("task").value, panel: byId("task-panel").value || null, design: byId("task-design").value, carry_probe: byId("carry").checked,
}));
addEventListener("resize", () => drawChart(gains, formatTime));
document.addEventListener("visibilitychange", () => document.hidden || refresh());

paint(byId("phase-scale"), 180, 1, (x) => 2 * x);
showControls();
while (true) {
  if (!document.hidden) await refresh();
  await new Promise((resume) => setTimeout(resume, POLL_MS));
}
