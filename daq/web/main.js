// Two loops: a quick one for the node's state, and a slow one for what has been recorded.

import { get, pause, Refusal, takeToken } from "./api.js";
import { showCharts } from "./charts.js";
import { showChoices, startChoices } from "./choices.js";
import { allowCommands, noteNodeTime } from "./commands.js";
import { byId, setRemark } from "./dom.js";
import { showEvents } from "./events.js";
import { learnUnits } from "./format.js";
import { showAlarms, showConnected, showLost, showRun } from "./header.js";
import { showOutputs } from "./outputs.js";
import { loadPlotly } from "./plot.js";
import { showProcedure, showSteps } from "./procedure.js";
import { inOrder } from "./streams.js";
import { showTiles } from "./tiles.js";
import { useZone } from "./times.js";

const STATE_EVERY = 100; // milliseconds
const HISTORY_EVERY = 1500;
const SILENCE = 3000;
const SLOW = 10_000;
let run = null;
let state = null;
let overview = null;
let introduced = false;
let heardAt = Date.now();
let suspected = false;
let asked = false;

const reasonOf = (error) => (error instanceof Refusal ? error.message : "");

/** Again after every break: a new sitting may have another token and another procedure. */
async function introduce() {
  run = await get("run", { withToken: true });
  learnUnits(run);
  useZone(run.info.timezone, run.fixed_offset_s);
  showRun(run);
  showSteps(run.steps);
  allowCommands(run.may_command);
  introduced = true;
}

function lose(reason) {
  introduced = false;
  showLost(state, reason);
}

async function followState() {
  for (;;) {
    const began = performance.now();
    try {
      const heard = await get(run.live ? "state" : "run");
      if (!introduced) await introduce();
      heardAt = Date.now();
      if (run.live) showState(heard);
      showConnected(state);
    } catch (error) {
      // Whatever went wrong, a fault of this page included, what it shows is no longer current.
      // A time-out may be the page's own slowness, and is left to `checkSilence`.
      if (error.name !== "TimeoutError" || !state) lose(reasonOf(error));
    }
    const interval = introduced && run.live ? STATE_EVERY : 1000;
    await pause(Math.max(20, interval - (performance.now() - began)));
  }
}

function showState(heard) {
  noteNodeTime(heard.real_time);
  showProcedure(heard);
  showOutputs(heard);
  const stale = showTiles(heard, overview);
  const own = stale.length ? [`Stale, with no recent reading: ${stale.join(", ")}.`] : [];
  showAlarms([...heard.alarms, ...own], heard.procedure.prompt !== null);
  state = heard;
}

async function refreshHistory() {
  const heard = await get("overview", { patience: 600_000 });
  learnUnits(heard);
  overview = { ...heard, streams: inOrder(heard.streams), receivedAt: performance.now() };
  if (!run.live) showTiles(null, overview);
  showEvents(overview.events);
  showChoices(overview);
  await showCharts(overview, state);
  if (!window.Plotly) loadPlotly().then(askForHistory, (error) => showHistoryProblem(error.message, false));
}

function showHistoryProblem(text, behind) {
  setRemark(byId("history-problem"), text);
  document.body.classList.toggle("is-behind", behind);
}

async function followHistory() {
  for (;;) {
    const began = performance.now();
    asked = false;
    if (introduced && !document.hidden) {
      const slow = setTimeout(showHistoryProblem, SLOW, "Reading the run's files…", true);
      try {
        await refreshHistory();
        showHistoryProblem(overview.problems.join(" "), false);
      } catch (error) {
        showHistoryProblem(`The charts and events are not up to date. ${error.message}`, true);
      }
      clearTimeout(slow);
    }
    // A slow refresh is made seldom, so that it takes little from the run and from the buttons.
    const took = performance.now() - began;
    const usual = !introduced ? STATE_EVERY : run.live ? HISTORY_EVERY : SLOW;
    const rest = Math.min(Math.max(usual, 2 * took), 30_000);
    const due = performance.now() + rest;
    while (!asked && performance.now() < due) await pause(100);
  }
}

const askForHistory = () => (asked = true);

/** Twice in a row, so that a page that was busy or asleep has one chance to catch up. */
function checkSilence() {
  const limit = document.hidden ? 90_000 : SILENCE; // a hidden tab may run only once a minute
  const silent = state !== null && introduced && Date.now() - heardAt > limit;
  if (silent && suspected) lose("");
  suspected = silent;
}

takeToken();
addEventListener("hashchange", () => {
  takeToken();
  introduced = false;
});
addEventListener("resize", askForHistory);
document.addEventListener("visibilitychange", askForHistory);
setInterval(checkSilence, 500);
while (!introduced) {
  await introduce().catch((error) => {
    showLost(null, reasonOf(error));
    return pause(1000);
  });
}
startChoices(run.info.name, askForHistory);
followState();
followHistory();
