"use strict";

// Told apart with any kind of colour vision (after Okabe and Ito).
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31"];
const AXIS = { gridcolor: "#e8ecf0", zerolinecolor: "#c5ced6", automargin: true, exponentformat: "power", minexponent: 5, title: { standoff: 8 } };
const TEMPLATE = {
  data: { scatter: [{ line: { width: 1.6 } }], heatmap: [{ colorscale: "Viridis", colorbar: { thickness: 12, outlinewidth: 0 } }] },
  layout: {
    colorway: COLOURS,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2733" },
    margin: { l: 56, r: 12, t: 30, b: 40 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };
const DRAWN_AT_ONCE = 20;

function read(holder) {
  return JSON.parse(holder.querySelector("script").textContent, (key, value) => {
    const packed = value?.float32 ?? value?.float64;
    if (typeof packed !== "string") return value;
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    return new ("float32" in value ? Float32Array : Float64Array)(bytes.buffer);
  });
}

function draw(holder, traces, layout) {
  const canvas = holder.querySelector(".canvas");
  return Plotly.react(canvas, traces, { template: TEMPLATE, height: 310, ...layout }, CONFIG);
}

function drawCharts() {
  const waiting = new Set(document.querySelectorAll("figure.chart"));
  const show = (figure) => {
    if (!waiting.delete(figure)) return;
    const { traces, layout } = read(figure);
    draw(figure, traces, layout);
  };
  const observer = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => show(entry.target)),
    { rootMargin: "600px" },
  );
  const unfolded = () => [...waiting].filter((figure) => !figure.closest("details:not([open])"));
  unfolded().slice(0, DRAWN_AT_ONCE).forEach(show);
  waiting.forEach((figure) => observer.observe(figure));
  addEventListener("beforeprint", () => unfolded().forEach(show));
}

// One panel for each unit, above a common time axis.
function startPicker(picker) {
  const { signals, times, timeLabel } = read(picker);
  const boxes = [...picker.querySelectorAll("input[type=checkbox]")];
  const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const redraw = () => {
    const chosen = signals.filter((signal, index) => boxes[index].checked);
    const units = [...new Set(chosen.map((signal) => signal.unit))];
    const layout = { height: Math.max(400, 170 * units.length), showlegend: true, hovermode: "x" };
    layout.xaxis = { title: { text: timeLabel }, anchor: units.length > 1 ? `y${units.length}` : "y" };
    units.forEach((unit, row) => {
      const top = 1 - row / units.length;
      const bottom = row + 1 < units.length ? top - 0.92 / units.length : 0;
      layout[row ? `yaxis${row + 1}` : "yaxis"] = { title: { text: asText(unit) }, domain: [bottom, top] };
    });
    const traces = chosen.flatMap((signal, index) =>
      signal.lines.map((line) => ({
        x: times[line.time],
        y: line.y,
        name: asText(line.label),
        mode: line.y.length > 1 ? "lines" : "markers",
        yaxis: `y${units.indexOf(signal.unit) + 1}`,
        line: { color: COLOURS[index % COLOURS.length], dash: line.dash, shape: line.held ? "hv" : "linear" },
      })),
    );
    draw(picker, traces, layout);
  };
  picker.querySelector(".choices").addEventListener("change", redraw);
  picker.querySelector("input[type=search]").addEventListener("input", (event) => {
    const words = event.target.value.toLowerCase().split(/\s+/);
    for (const label of picker.querySelectorAll(".choices label")) {
      const text = `${label.textContent} ${label.title}`.toLowerCase();
      label.hidden = !words.every((word) => text.includes(word));
    }
  });
  redraw();
}

drawCharts();
document.querySelectorAll(".picker").forEach(startPicker);
