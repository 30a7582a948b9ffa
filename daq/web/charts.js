// Fetches the chosen period stream by stream, and keeps a card for each chart.
//
// A chart is { key, title, about, legend, warnings, when?, remark?, empty?, overTime? } with either
// figure(width), which gives plotly's data and layout, or fill(node).

import { get, pause } from "./api.js";
import { channelsOf, chosenPeriod, chosenPoint, zoom } from "./choices.js";
import { byId, keepList, make, setRemark, setText } from "./dom.js";
import { duration, words } from "./format.js";
import { draw, loadPlotly } from "./plot.js";
import { depositionCharts, partitionChart } from "./results.js";
import { seriesCharts } from "./series.js";
import { sizeCharts } from "./sizes.js";
import { fractionsOf, hasSizes, isDecay } from "./streams.js";
import { stamp, zoneName } from "./times.js";

const PATIENCE = 600_000; // the first look at months of files takes minutes
const PLOTLY_PATIENCE = 2000; // the events and tiles must not wait for it
const ASKED_AT_ONCE = 4; // of a browser's six connections, the state and a command need two
let dragging = false;

export async function showCharts(overview, state) {
  if (overview.first === null) return;
  const period = chosenPeriod(overview);
  const plotly = loadPlotly(); // while the server reads the files
  const waited = Promise.race([plotly, pause(PLOTLY_PATIENCE)]).catch(() => {});
  const [results, series] = [[], []];
  const hasResults = ({ description: one }) => hasSizes(one) || isDecay(one) || fractionsOf(one).length;
  // The first time, what stands at the top is drawn before the other streams have come.
  const top = byId("charts").firstChild ? undefined : overview.streams.findLast(hasResults);
  const drawn = overview.streams.filter((one) => hasResults(one) || channelsOf(one.description).length);
  for await (const { listed, names, history } of histories(drawn, period)) {
    const { description: stream, latest } = listed;
    const [sizes, decay, partition] = [hasSizes(stream), isDecay(stream), fractionsOf(stream).length];
    const doubt = (rows) => doubtAbout(rows, stream, latest, period, overview, state);
    const view = { period, windows: overview.windows, point: chosenPoint(), doubt };
    if (sizes) results.unshift(...sizeCharts(stream, history, view));
    if (decay) results.push(...depositionCharts(stream, history, view));
    if (partition) results.push(partitionChart(stream, history, view));
    series.push(...seriesCharts(stream, names, history, view));
    if (listed === top) await waited.then(() => paintAll([...results, ...series]));
  }
  setText(byId("range"), `${stamp(period[0])} to ${stamp(period[1])}, ${zoneName}`);
  await waited;
  await paintAll([...results, ...series]);
}

/** In order. Some are asked for ahead, so that the server reads while the page is busy. */
async function* histories(streams, [start, end]) {
  const asked = [];
  for (const listed of streams) {
    const names = channelsOf(listed.description);
    const query = new URLSearchParams({ stream: listed.description.name, channels: names, start, end });
    const answer = get(`history?${query}`, { patience: PATIENCE }).then((history) => ({ listed, names, history }));
    answer.catch(() => {}); // it fails when its turn comes, unless an earlier one has
    if (asked.push(answer) === ASKED_AT_ONCE) yield asked.shift();
  }
  yield* asked;
}

async function paintAll(charts) {
  if (!window.Plotly) return;
  const cards = keepList(byId("charts"), charts, (chart) => chart.key, createCard);
  for (const [index, card] of cards.entries()) {
    await card.paint(charts[index]);
    await pause(0); // the readings and the buttons come first
  }
}

/** Why the last valid rows of a live run must not be taken for the present. */
function doubtAbout(rows, stream, latest, period, { now }, state) {
  if (!state || !rows.length || period[1] < now) return "";
  const age = now - Math.min(...rows.map((row) => row.time));
  if (age > (state.stale_after[stream.name] ?? 0)) return `Not current: this is ${duration(age)} old.`;
  const overtaken = rows.some((row) => latest.some((l) => l.point === row.point && l.time > row.time));
  return overtaken ? "Not current: later readings are not valid." : "";
}

function createCard({ key, fill }) {
  const [title, about] = [make("h3"), make("span", { className: "quiet" })];
  const legend = make("ul", { className: "legend" });
  const plot = make("div", { className: fill ? "plot bars" : "plot" });
  const [empty, remark] = [make("p", { className: "empty" }), make("p", { className: "remark" })];
  const heading = make("figcaption", { className: "heading" }, title, about);
  const when = make("p", { className: "quiet" });
  const node = make("figure", { className: "card chart" }, heading, when, legend, plot, empty, remark);
  node.dataset.chart = key;
  let [listening, drawn] = [false, ""];

  function update(chart) {
    setText(title, chart.title);
    setText(about, chart.about);
    setRemark(when, chart.when ?? "");
    keepList(legend, chart.empty ? [] : chart.legend, String, ([text, color]) => {
      const swatch = make("i", { hidden: !color });
      swatch.style.background = color ?? "";
      return { node: make("li", {}, swatch, text) };
    });
    const warnings = words([...new Set(chart.warnings)].join(", "));
    setRemark(remark, [chart.remark, warnings && `Warnings: ${warnings}.`].filter(Boolean).join(" "));
    setRemark(empty, chart.empty || "");
    plot.hidden = Boolean(chart.empty);
    if (!chart.empty) chart.fill?.(plot);
  }

  /** After every card's text is in place, because that decides how much room there is. */
  async function paint(chart) {
    if (chart.empty || chart.fill || dragging) return;
    const figure = chart.figure(plot.clientWidth);
    const wanted = JSON.stringify([figure, plot.clientWidth, plot.clientHeight]);
    if (wanted !== drawn) await draw(plot, ...figure);
    drawn = wanted;
    if (chart.overTime && !listening) {
      listening = true;
      plot.on("plotly_doubleclick", () => zoom(null));
      plot.on("plotly_relayout", (change) => {
        const [start, end] = [0, 1].map((side) => Math.round(change[`xaxis.range[${side}]`]));
        drawn = "";
        if (start < end) zoom([start, Math.max(end, start + 1e6)]);
      });
    }
  }
  return { node, update, paint, remove: () => drawn && window.Plotly.purge(plot) };
}

// Drawing would take a chart from under the mouse that is marking a period on it.
byId("charts").addEventListener("pointerdown", (event) => (dragging = event.pointerType === "mouse" && !event.button));
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (dragging = false));
