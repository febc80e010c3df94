// What Plotly draws for one view of a timeline.

const HEADING_HEIGHT = 24; // of a lane, in pixels
const MARGIN = { l: 62, r: 12, t: 4, b: 40 };
const STRIP_HEIGHT = 18; // of the row of events
const PIXELS_A_DOT = 6; // samples at least this far apart are drawn as dots
const PIXELS_A_TICK = 5; // beats that are closer would be one smear
const MOST_LINES = 60; // across all lanes, for events in view
const MOMENTS = {
  event: { color: "#8a949e", symbol: "circle" },
  result: { color: "#2a8a4a", symbol: "diamond" },
  mark: { color: "#d62728", symbol: "triangle-down" },
  fault: { color: "#c55a00", symbol: "square" },
};

/** With its heading. A few lanes get more room, and twelve still fit on a sheet of paper. */
function laneHeight(count) {
  return Math.min(Math.round(840 / count), count > 2 ? 140 : 190);
}

/** It also writes into each lane's heading the `note` of any trace that cannot show all. */
function figureOf({ timeline, lanes, range, span, pixels, plot, top, height, dragmode }) {
  const moments = timeline.moments.filter(({ time }) => time >= range[0] && time <= range[1]);
  const layout = {
    ...baseLayout(plot.clientWidth, plot.clientHeight),
    dragmode,
    margin: { ...MARGIN, autoexpand: false },
    showlegend: false,
    xaxis: {
      ...BASE_AXIS,
      range: [...range],
      anchor: "free",
      position: 0,
      title: { text: "time (s)", standoff: 4, font: { size: 12 } },
    },
    shapes: [...timeline.shades.map(shadeOf), ...linesOf(moments)],
  };
  const traces = [];
  for (const [at, lane] of lanes.entries()) {
    const suffix = at ? at + 1 : "";
    const drawn = signalTraces(lane, span / pixels, pixels);
    const [low, high] = rangeOf(drawn.flatMap(({ y }) => y));
    const ticks = ticksTrace(lane, high, range, pixels);
    const below = (lanes.length - 1 - at) * laneHeight(lanes.length);
    layout[`yaxis${suffix}`] = {
      ...BASE_AXIS,
      domain: [below / height, (below + laneHeight(lanes.length) - HEADING_HEIGHT) / height],
      range: [low, high],
      fixedrange: true,
      nticks: 5,
      tickfont: { size: 11 },
    };
    for (const trace of [...drawn, ticks]) {
      traces.push({ ...trace, yaxis: `y${suffix}`, hoverinfo: "skip" });
    }
    lane.detail.textContent = [...drawn, ticks].flatMap(({ note }) => note || []).join("; ");
  }
  if (top) {
    const domain = [1 - top / height, 1];
    layout[`yaxis${lanes.length + 1}`] = {
      domain,
      range: [-1, 1],
      fixedrange: true,
      visible: false,
    };
    traces.push({ ...momentsTrace(moments), yaxis: `y${lanes.length + 1}` });
  }
  return { traces, layout };
}

/** With room above for the beats. */
function rangeOf(values) {
  const finite = values.filter(Number.isFinite);
  if (!finite.length) return [0, 1];
  const [low, high] = [Math.min(...finite), Math.max(...finite)];
  const spread = high - low || 1;
  return [low - 0.06 * spread, high + 0.16 * spread];
}

/** A line, and an area where an outline is coarser than a `pixel` of time. */
function signalTraces({ stretches, channel, track }, pixel, pixels) {
  const isCoarse = ({ exact }) => !exact && track.outline.bin_s > pixel;
  const coarse = stretches.filter(isCoarse);
  const line = lineOf(
    stretches.filter((stretch) => !isCoarse(stretch)),
    channel,
    pixel,
  );
  const isSparse = !coarse.length && line.x.length * PIXELS_A_DOT < pixels;
  return [
    {
      ...line,
      mode: isSparse ? "lines+markers" : "lines",
      line: { color: "#1f6fb0", width: 1, simplify: false },
      marker: { size: 4 },
    },
    {
      ...areaOf(coarse, channel),
      mode: "lines",
      line: { color: "#7aa9cc", width: 1 },
      fill: "toself",
      fillcolor: "#c9dcec",
      note: coarse.length && `in outline: extremes of each ${track.outline.bin_s.toPrecision(2)} s`,
    },
  ];
}

function ticksTrace({ tickTimes }, top, [start, end], pixels) {
  const ticks = tickTimes.flatMap((all) => [...all.subarray(bisect(all, start), bisect(all, end))]);
  const isCrowded = ticks.length * PIXELS_A_TICK > pixels;
  const x = isCrowded ? [] : ticks;
  return {
    x,
    y: x.map(() => top),
    mode: "markers",
    marker: { symbol: "triangle-down", size: 7, color: INK },
    cliponaxis: false,
    note: isCrowded && `zoom in for ${ticks.length} ▼`,
  };
}

function momentsTrace(moments) {
  const styles = moments.map(({ kind }) => MOMENTS[kind]);
  const wrapped = (text) => text.replace(/(.{40,60}) /g, "$1\n");
  return {
    x: moments.map(({ time }) => time),
    y: moments.map(() => 0),
    text: moments.map(({ time, text }) => plain(wrapped(`${time.toFixed(1)} s: ${text}`))),
    hoverinfo: "text",
    mode: "markers",
    marker: {
      color: styles.map(({ color }) => color),
      symbol: styles.map(({ symbol }) => symbol),
      size: moments.map(({ kind }) => (kind === "event" ? 6 : 9)),
    },
    cliponaxis: false,
  };
}

/** Of too many, only the marks and faults keep theirs. */
function linesOf(moments) {
  const own = moments.filter(({ kind }) => kind === "mark" || kind === "fault");
  const drawn = [moments, own].find((some) => some.length <= MOST_LINES) ?? [];
  return drawn.map(({ time, kind }) => ({
    ...lineAcross("x", time, {
      color: MOMENTS[kind].color,
      dash: kind === "event" ? "dot" : "solid",
    }),
    opacity: 0.6,
  }));
}

function shadeOf({ start, end, text }) {
  return {
    ...band(start, end, "rgba(214, 39, 40, 0.13)"),
    label: { text, textposition: "bottom center", font: { size: 11, color: "#a01d1e" } },
  };
}
