// What all charts share. plotly reads a subset of HTML, so every outside text goes through `plain`.

import { power, unit } from "./format.js";
import { ticks } from "./times.js";

export const COLOURS = [
  "#17609c", "#d9711a", "#1b9070", "#b3508f", "#6b5bc4", "#8a6d1d", "#3fa3d4", "#5b6875",
];
export const colour = (index) => COLOURS[index % COLOURS.length];
export const plain = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
export const titled = (name, units) => plain(unit(units) ? `${name} (${unit(units)})` : name);

const AXIS = {
  gridcolor: "#edf0f3", linecolor: "#c5cdd6", showline: true, zeroline: false, fixedrange: true,
  ticks: "outside", ticklen: 3, tickcolor: "#c5cdd6", exponentformat: "power",
};
let loading = null;

/** It is 5 MB, so nothing but the charts waits for it. */
export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "plotly.js" });
    script.onload = resolve;
    script.onerror = () => {
      loading = null;
      script.remove();
      reject(new Error("plotly.js could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

export function valueAxis(title, more = {}) {
  return { ...AXIS, type: "linear", title: { text: title, standoff: 6 }, automargin: true, ...more };
}

/** A logarithmic axis over these values, with whole numbers at its ticks. */
export function logAxis(title, values) {
  const positive = values.filter((value) => value > 0);
  if (!positive.length) return valueAxis(title, { type: "log" });
  const range = [Math.log10(Math.min(...positive)), Math.log10(Math.max(...positive))];
  const decades = range[1] - range[0];
  const steps = decades > 3 ? [1] : decades > 0.7 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
  const [tickvals, ticktext] = [[], []];
  for (let exponent = Math.floor(range[0]) - 1; exponent <= range[1] + 1; exponent++) {
    for (const step of steps) {
      tickvals.push(Number(`${step}e${exponent}`));
      const small = `${step === 1 ? "" : `${step}×`}${power(exponent)}`;
      ticktext.push(exponent < -3 || exponent > 4 ? small : String(tickvals.at(-1)));
    }
  }
  return valueAxis(title, { type: "log", range, tickvals, ticktext });
}

export function timeAxis([start, end], width) {
  const most = Math.max(3, Math.floor((width - 110) / 62));
  return { ...AXIS, type: "linear", range: [start, end], fixedrange: false, tickangle: 0, ...ticks(start, end, most) };
}

/** What follows the name of a window that was interrupted. */
function windowRemark({ parts, cut_short }) {
  const remarks = [parts.length > 1 && `${parts.length} parts`, cut_short && "cut short"].filter(Boolean);
  return remarks.length ? ` (${remarks.join(", ")})` : "";
}

/** The windows in a period as bands, one for each part, named above the plot where there is room. */
export function windowMarks(windows, [start, end], width, filled) {
  const [shapes, annotations] = [[], []];
  const perPixel = (end - start) / Math.max(width - 150, 100);
  const inside = windows.filter((one) => one.start < end && (one.end ?? end) > start);
  let free = start;
  inside.slice(-100).forEach((one, index) => {
    const [x0, x1] = [Math.max(one.start, start), Math.min(one.end ?? end, end)];
    for (const [first, last] of one.parts) {
      if (first >= end || (last ?? end) <= start) continue;
      shapes.push({
        type: "rect", xref: "x", yref: "paper", x0: Math.max(first, start), x1: Math.min(last ?? end, end),
        y0: filled ? 0 : 1, y1: filled ? 1 : 1.02, layer: "below", line: { width: 0 },
        fillcolor: `rgba(91, 104, 117, ${(index % 2 ? 0.17 : 0.09) * (filled ? 1 : 4)})`,
      });
    }
    const name = (one.name.length > 18 ? `${one.name.slice(0, 17)}…` : one.name) + windowRemark(one);
    const half = (name.length * 2.6 + 2) * perPixel;
    const x = Math.min(Math.max((x0 + x1) / 2, free + half), end - half + 12 * perPixel);
    if (x - half < free - 1 || x > x1) return; // never over another window
    free = x + half;
    annotations.push({
      x, xref: "x", y: 1, yref: "paper", yanchor: "bottom", yshift: 1, showarrow: false,
      text: plain(name), font: { size: 10.5 },
    });
  });
  return { shapes, annotations };
}

export function draw(node, data, layout) {
  const mouse = matchMedia("(pointer: fine)").matches; // a finger must be able to scroll the page
  const base = {
    width: node.clientWidth, height: node.clientHeight, showlegend: false, hovermode: "closest",
    margin: { l: 62, r: 16, t: 18, b: 38 }, dragmode: mouse ? "zoom" : false,
    font: { family: getComputedStyle(node).fontFamily, size: 11, color: "#5b6875" },
    hoverlabel: { bgcolor: "#1c2733", bordercolor: "#1c2733", font: { color: "#fff", size: 12 } },
  };
  const config = { displayModeBar: false, showTips: false, doubleClick: false, showAxisDragHandles: false };
  return window.Plotly.react(node, data, { ...base, ...layout }, config);
}
