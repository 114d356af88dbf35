// Lines over time, drawn by Plotly. It is large, so it is loaded only when a chart is first shown.

import { h } from "./dom.js";

let loading;

function load() {
  loading ??= new Promise((onload, onerror) => document.head.append(h("script", { src: "static/plotly.min.js", onload, onerror })));
  return loading.then(() => true, () => (loading = null));
}

// Plotly reads a few tags in its labels.
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export async function drawLines(node, lines, suffix) {
  if (!(await load()) || !node?.isConnected) return;
  const colour = (name) => getComputedStyle(node).getPropertyValue(`--${name}`);
  const axis = { gridcolor: colour("rule"), zerolinecolor: colour("rule"), fixedrange: true, automargin: true };
  const layout = {
    height: 280,
    margin: { l: 8, r: 8, t: 8, b: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("quiet"), family: getComputedStyle(node).fontFamily, size: 12 },
    colorway: [0, 1, 2, 3, 4, 5].map((number) => colour(`series-${number}`)),
    showlegend: true,
    legend: { orientation: "h", y: -0.25, itemclick: false, itemdoubleclick: false },
    xaxis: { ...axis, type: "date", nticks: 4, showgrid: false },
    yaxis: { ...axis, rangemode: "tozero", ticksuffix: suffix, exponentformat: "none", hoverformat: ",.2f" },
  };
  const traces = lines.map((line) => ({ ...line, name: asText(line.name), mode: line.x.length > 2 ? "lines" : "lines+markers", line: { width: 2 } }));
  await window.Plotly.react(node, traces, layout, { displayModeBar: false, responsive: true });
}
