// Draws every figure, in reports and on the live page, with plotly.js.
"use strict";

const BUCKETS = 1500; // About one for each pixel across.
const PANEL_GAP_PX = 22, BAND_PX = 22, TOP_PX = 36, BOTTOM_PX = 48;
const AXIS = {
  gridcolor: "#e9edf1",
  linecolor: "#7b8794",
  zeroline: false,
  automargin: true,
  exponentformat: "none",
  separatethousands: true,
  ticklabelstandoff: 4,
  title: { font: { size: 13 } },
};
const TEMPLATE = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 13, color: "#1f2933" },
    margin: { l: 70, r: 20, t: TOP_PX, b: BOTTOM_PX },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    xaxis: { ...AXIS, showline: true },
    yaxis: AXIS,
  },
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"], ["toImage"]],
};

// Plotly reads tags and links in any label. No label of ours has one, so all are escaped.
function escaped(value) {
  if (typeof value === "string") {
    return value.replace(/[&<>]/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[sign]);
  }
  if (Array.isArray(value)) return value.map(escaped);
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, escaped(each)]));
}

function draw(div, data, layout) {
  div.style.height = `${layout.height}px`; // When the window is resized, plotly goes by this.
  return Plotly.react(div, escaped(data), { ...escaped(layout), template: TEMPLATE }, CONFIG);
}

// The index of the first of the rising `values` that is not below `bound`.
function lowerBound(values, bound) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < bound) low = middle + 1;
    else high = middle;
  }
  return low;
}

// Min-max decimation, which keeps peaks: the extremes of each `size` values, in their order.
function extremes(values, from, to, size) {
  if (size === 1) return Array.from(values.slice(from, to));
  const kept = [];
  for (let start = from; start < to; start += size) {
    let least = start, most = start;
    for (let i = start + 1, end = Math.min(start + size, to); i < end; i++) {
      if (values[i] < values[least] || Number.isNaN(values[least])) least = i;
      if (values[i] > values[most] || Number.isNaN(values[most])) most = i;
    }
    kept.push(values[Math.min(least, most)], values[Math.max(least, most)]);
  }
  return kept;
}

// Panels of lines above a strip of bands, all on one time axis. It is handed every sample, and
// gives plotly only as many as the view can show, again after each zoom.
//   content: { axis, times, panels, bands }
//   panel: { label, unit, decimals, height, lines, most?, include? }
//   line: { name, colour, width, values }    band: { name, colour, starts, ends }
class Timeline {
  constructor(div) {
    this.div = div;
    this.zoom = null; // The range that the user chose.
    this.latest_s = Infinity; // How much it shows until then.
  }

  async show(content) {
    const first = !this.content;
    this.content = content;
    await this.redraw();
    if (first) this.div.on("plotly_relayout", (change) => this.onRelayout(change));
  }

  onRelayout(change) {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    const axis = this.div.layout.xaxis;
    this.zoom = axis.autorange ? null : [...axis.range];
    this.redraw();
  }

  redraw() {
    const { times, panels, bands } = this.content;
    const end = times.at(-1);
    const range = this.zoom ?? [Math.max(times[0], end - this.latest_s), end];
    const from = Math.max(lowerBound(times, range[0]) - 1, 0);
    const to = Math.min(lowerBound(times, range[1]) + 1, times.length);
    const size = to - from > 2 * BUCKETS ? Math.ceil((to - from) / BUCKETS) : 1;
    const x = extremes(times, from, to, size);

    const named = new Set();
    const data = panels.flatMap((panel, row) =>
      panel.lines.map((line) => ({
        x,
        y: extremes(line.values, from, to, size),
        yaxis: `y${row ? row + 1 : ""}`,
        name: line.name,
        uid: `line-${row}-${panel.lines.indexOf(line)}`,
        legendgroup: line.name,
        showlegend: !named.has(line.name) && Boolean(named.add(line.name)),
        hovertemplate: `%{y:.${panel.decimals}f} ${panel.unit}`,
        mode: "lines",
        line: { color: line.colour, width: line.width, simplify: false },
      })),
    );
    if (bands.length) data.push(...this.strip(x, range, `y${panels.length + 1}`));
    return draw(this.div, data, this.layout(range));
  }

  // A row for each band. Its outline keeps a single step of a long run visible.
  strip(times, range, yaxis) {
    const pixel = (range[1] - range[0]) / BUCKETS;
    const states = times.map(() => []);
    const rows = this.content.bands.map(({ name, colour, starts, ends }, row) => {
      const spans = [];
      for (let i = lowerBound(ends, range[0]); starts[i] <= range[1]; i++) {
        if (starts[i] - spans.at(-1)?.[1] < pixel) spans.at(-1)[1] = ends[i];
        else spans.push([starts[i], ends[i]]);
      }
      for (const [start, end] of spans) {
        const first = Math.max(lowerBound(times, start + 1e-6) - 1, 0);
        for (let i = first; times[i] < end - 1e-6; i++) states[i].push(name);
      }
      const [top, bottom] = [row + 0.2, row + 0.8];
      return {
        x: spans.flatMap(([start, end]) => [start, end, end, start, start, null]),
        y: spans.flatMap(() => [top, top, bottom, bottom, top, null]),
        name,
        mode: "lines",
        fill: "toself",
        fillcolor: colour,
        line: { color: colour, width: 1.5, simplify: false },
        hoverinfo: "skip",
      };
    });
    const hover = {
      x: times,
      y: times.map(() => 0),
      text: states.map((names) => [...new Set(names)].join(", ")),
      mode: "lines",
      line: { width: 0 },
      hoverinfo: "x+text",
    };
    return [...rows, hover].map((trace) => ({ ...trace, yaxis, showlegend: false }));
  }

  layout(range) {
    const { axis, panels, bands } = this.content;
    const axes = panels.map((panel) => ({
      px: panel.height,
      title: { text: `${panel.label}, ${panel.unit}`, standoff: 8 },
      autorangeoptions: {
        include: panel.include,
        ...(panel.most && { clipmin: -panel.most, clipmax: panel.most }),
      },
    }));
    if (bands.length) {
      axes.push({
        px: BAND_PX * bands.length,
        range: [bands.length, 0],
        tickvals: bands.map((_, row) => row + 0.5),
        ticktext: bands.map((band) => band.name),
      });
    }
    const total = axes.reduce((sum, { px }) => sum + px + PANEL_GAP_PX, -PANEL_GAP_PX);
    const layout = {
      height: total + TOP_PX + BOTTOM_PX,
      dragmode: this.div.layout?.dragmode ?? "zoom",
      legend: { uirevision: "kept" },
      hovermode: "x unified",
      hoversubplots: "axis",
      xaxis: {
        title: { text: axis },
        range: [...range],
        anchor: `y${axes.length > 1 ? axes.length : ""}`,
        hoverformat: ",.2f",
        spikethickness: 1,
      },
    };
    let top = total;
    axes.forEach(({ px, ...own }, row) => {
      const domain = [Math.max(top - px, 0) / total, top / total];
      layout[`yaxis${row ? row + 1 : ""}`] = { ...own, domain, fixedrange: true };
      top -= px + PANEL_GAP_PX;
    });
    return layout;
  }
}
