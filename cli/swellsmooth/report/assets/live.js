// The live page. What comes from the recording goes into it only as text.
"use strict";

const POLL_MS = 500, TIMEOUT_MS = 2000, EVENTS = 30, RECENT_S = 10, MAX_BANDS = 16;
const MODE_TEXTS = {
  policy: "The policy is in control",
  fallback: "Fallback: the linear law is in control",
  released: "Control is released",
  starting: "Waiting for the converter",
};
const GAPS = { restart: "Restart", missed: "Ticks missed", "not read": "Not read" };

const $ = (selector) => document.querySelector(selector);
const timeline = new Timeline($(".plot"));
timeline.latest_s = 120;
let update = null, rows = [], receivedAt = performance.now(), fetchFailed = false;
let needsRedraw = false, nextDrawAt = 0;

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

// Replace the children only if their text differs, so that the reader can select and copy.
function fill(parent, children) {
  if (parent.textContent !== children.map((child) => child.textContent).join("")) {
    parent.replaceChildren(...children);
  }
}

function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"], [0, "s"]].find(
    ([size]) => seconds >= 2 * size,
  );
  return `${Math.round(seconds / (size || 1))} ${unit}`;
}

// The status line. It uses this page's own clock, and so turns stale even when nothing arrives.
function showState() {
  const silent_s = (performance.now() - receivedAt) / 1000, last = rows.at(-1);
  const age_s = update?.age_s + silent_s;
  let kind = "bad", stale = true, text, detail = "What is shown below is old.";
  if (fetchFailed || silent_s * 1000 > POLL_MS + TIMEOUT_MS) {
    text = `Stale: this page's server has not answered for ${duration(silent_s)}`;
    detail += " The run or the watch command may have ended.";
  } else if (!last || update.more) {
    [kind, text, detail] = ["", last ? "Reading the recording" : "Waiting for a recording", ""];
  } else if (age_s > update.stale_s) {
    text = `Stale: nothing has been recorded for ${duration(age_s)}`;
    detail += " The controller may have stopped, or its disk may be full.";
  } else {
    const healthy = last.fault === "none";
    kind = !healthy || last.mode === "released" ? "bad" : last.mode === "policy" ? "good" : "";
    text = `Live. ${MODE_TEXTS[last.mode] ?? last.mode}${healthy ? "" : `. Fault: ${last.fault}`}`;
    if (update.dry_run) text = `Dry run: nothing is sent. ${text}`;
    [stale, detail] = [false, update.advice[last.fault] ?? ""];
  }
  $("#state").className = `headline ${kind}`;
  fill($("#state"), [element("strong", text), element("p", `${detail} ${update?.problem ?? ""}`)]);
  $("#paused").hidden = !timeline.zoom;
  document.body.classList.toggle("stale", stale);
  document.title = text;
}

const decimals = (unit) => Math.max(4 - unit.digits, 0);

function amount(value, unit) {
  if (value === null) return "–";
  const scaled = value / unit.size;
  const text = Math.abs(scaled) < 1e6 ? scaled.toFixed(decimals(unit)) : scaled.toExponential(1);
  return `${text} ${unit.symbol}`;
}

function showTiles() {
  const last = rows.at(-1), { power, energy } = update;
  const recent = rows.filter((row) => row.time_s > last.time_s - RECENT_S);
  const worst_s = recent.reduce((most, row) => Math.max(most, row.latency_s), 0);
  const known = energy.rating && last.e_sto_j !== null;
  const charge = known ? `, ${((100 * last.e_sto_j) / energy.rating).toPrecision(3)} %` : "";
  const tiles = {
    P_prod: amount(last.p_prod_w, power),
    "P_grid setpoint": amount(last.p_grid_w, power),
    P_sto: amount(last.p_sto_w, power),
    [`E_sto${charge}`]: amount(last.e_sto_j, energy),
    [`Worst latency, ${RECENT_S} s`]: `${(1e3 * worst_s).toFixed(1)} ms`,
    "Ticks missed": `${update.missed}`,
  };
  const tile = ([name, text]) => element("div", element("dt", name), element("dd", text));
  fill($("#tiles"), Object.entries(tiles).map(tile));
}

function showEvents(times) {
  const changed = (row, before) => row.mode !== before?.mode || row.fault !== before.fault;
  const changes = [...rows.keys()].filter((i) => changed(rows[i], rows[i - 1])).slice(-EVENTS);
  const explained = new Set();
  const lines = changes.reverse().map((i) => {
    const { mode, fault } = rows[i], advice = explained.has(fault) ? "" : update.advice[fault];
    explained.add(fault);
    const cells = [times[i].toFixed(2), mode || GAPS[fault], mode ? fault : "", advice ?? ""];
    const line = element("tr", ...cells.map((cell) => element("td", cell)));
    line.classList.toggle("failed", fault !== "none");
    return line;
  });
  fill($("#events tbody"), lines);
}

function bandsOf(times) {
  const { modes, fault: red, other } = update.colours, bands = new Map();
  const mark = (name, colour, i) => {
    if (!bands.has(name) && bands.size >= MAX_BANDS) name = "Others";
    if (!bands.has(name)) bands.set(name, { name, colour, starts: [], ends: [] });
    const { starts, ends } = bands.get(name);
    if (ends.at(-1) === times[i]) ends.pop();
    else starts.push(times[i]);
    ends.push(times[i + 1] ?? times[i] + update.step_s);
  };
  rows.forEach(({ mode, fault }, i) => {
    if (!mode) return mark(GAPS[fault], other, i);
    mark(mode[0].toUpperCase() + mode.slice(1), modes[mode] ?? other, i);
    if (fault !== "none") mark(`Fault: ${fault}`, red, i);
  });
  const rank = (band) => [...Object.values(modes), other, red].indexOf(band.colour);
  return [...bands.values()].sort((one, two) => rank(one) - rank(two));
}

function showPlot(times) {
  const panel = (label, unit, height, names) => ({
    label,
    height,
    unit: unit.symbol,
    decimals: decimals(unit),
    // A broken sensor's 1e30 must not set the axis's range.
    most: unit.rating && (2 * unit.rating) / unit.size,
    include: [0, ...("e_sto_j" in names && unit.rating ? [unit.rating / unit.size] : [])],
    lines: Object.entries(names).map(([column, name]) => ({
      name,
      colour: update.colours.lines[column],
      width: column === "p_grid_w" ? 2 : 1.2,
      values: Float64Array.from(rows, (row) => (row[column] ?? NaN) / unit.size),
    })),
  });
  const powers = { p_prod_w: "P_prod", p_sto_w: "P_sto", p_grid_w: "P_grid setpoint" };
  const panels = [
    panel("Power", update.power, 210, powers),
    panel("E_sto", update.energy, 100, { e_sto_j: "E_sto" }),
    panel("Latency", { symbol: "ms", size: 1e-3, digits: 2 }, 80, { latency_s: "Latency" }),
  ];
  const axis = "Time since the controller last started, s";
  return timeline.show({ axis, times, panels, bands: bandsOf(times) });
}

async function fetchUpdate() {
  const query = `name=${update?.name ?? ""}&count=${update?.count ?? 0}`;
  const answer = await fetch(`news?${query}`, { signal: AbortSignal.timeout(5 * TIMEOUT_MS) });
  const fresh = await answer.json();
  const named = (row) => Object.fromEntries(fresh.columns.map((name, i) => [name, row[i]]));
  // After a long pause the server has dropped the rows in between, so start again.
  const contiguous =
    fresh.name === update?.name && fresh.count === update.count + fresh.rows.length;
  rows = (contiguous ? rows : []).concat(fresh.rows.map(named)).slice(-fresh.kept);
  needsRedraw = rows.length > 0 && (needsRedraw || fresh.rows.length > 0);
  [update, receivedAt] = [fresh, performance.now()];
}

async function poll() {
  fetchFailed = await fetchUpdate().then(() => false, () => true);
  setTimeout(poll, !fetchFailed && update.more ? 0 : POLL_MS);
  showState();
  if (fetchFailed || update.more) return;
  const pair = ([label, text]) => [element("dt", label), element("dd", text)];
  fill($("#facts"), Object.entries(update.facts).flatMap(pair));
  if (!needsRedraw) return;
  const times = Float64Array.from(rows, (row) => row.time_s - update.origin_s);
  showTiles();
  showEvents(times);
  // A redraw would interrupt a drag. The controller may share this machine, so each redraw is
  // followed by a pause of the same length.
  const began = performance.now();
  if ($(".dragcover") || document.hidden || began < nextDrawAt) return;
  needsRedraw = false;
  await showPlot(times);
  nextDrawAt = 2 * performance.now() - began;
}

const buttons = document.querySelectorAll("#views button");
for (const button of buttons) {
  button.addEventListener("click", () => {
    [timeline.latest_s, timeline.zoom] = [Number(button.dataset.seconds), null];
    for (const each of buttons) each.ariaPressed = each === button;
    if (timeline.content) timeline.redraw();
  });
}
setInterval(showState, 200);
poll();
