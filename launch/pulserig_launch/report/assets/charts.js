// The charts of charts.py.

const CHART_HEIGHT = 300;
const CROWDED = 200; // with more points than this, they are drawn smaller

/** `tests`, if there are any, has their `titles` and can `open` one. */
async function showCharts(place, charts, { tests, height = CHART_HEIGHT } = {}) {
  const plots = charts.map(() => element("div", { style: `height: ${height}px` }));
  const figures = charts.map((chart, at) => {
    const caption = chart.title ? [element("figcaption", {}, chart.title)] : [];
    return element("figure", { className: chart.wide ? "wide" : "" }, ...caption, plots[at]);
  });
  place.append(element("div", { className: "charts" }, ...figures));
  for (const [at, chart] of charts.entries()) await drawChart(plots[at], chart, tests);
}

async function drawChart(plot, chart, tests) {
  const points = chart.traces.reduce((sum, { y, symbol }) => sum + (symbol ? y.length : 0), 0);
  const size = points > CROWDED || !tests ? 5 : 8;
  const traces = await Promise.all(chart.traces.map((trace) => traceOf(trace, size, tests)));
  const hasLegend = traces.some((trace) => trace.showlegend);
  await Plotly.newPlot(
    plot,
    traces,
    {
      ...baseLayout(plot.clientWidth, plot.clientHeight),
      margin: { l: 56, r: 12, t: hasLegend ? 28 : 8, b: 40 },
      xaxis: axisOf(chart.x),
      yaxis: axisOf(chart.y),
      showlegend: hasLegend,
      legend: {
        orientation: "h",
        x: 1,
        xanchor: "right",
        y: 1,
        yanchor: "bottom",
        font: { size: 11 },
      },
      shapes: [
        ...chart.bands.map(([start, end]) => band(start, end, "rgba(31, 119, 180, 0.1)")),
        ...chart.rules.map(ruleOf),
      ],
      annotations: chart.labels.map(labelOf),
    },
    PLOT_CONFIG,
  );
  plot.on("plotly_click", ({ points: [point] }) => {
    if (point.customdata !== undefined) tests.open(point.customdata);
  });
}

async function traceOf({ x, y, colour, name, symbol, dash, tests: numbers }, size, tests) {
  const opens = numbers.length > 0;
  const width = symbol === "x-thin" ? 1.5 : 0;
  return {
    x: await unpack(x),
    y: await unpack(y),
    name: plain(name),
    showlegend: Boolean(name),
    legendgroup: opens ? colour : undefined, // a subject's references hide with its readings
    mode: [dash && "lines", symbol && "markers"].filter(Boolean).join("+") || "none",
    line: { color: colour, dash, width: 1.2 },
    marker: { color: colour, symbol, size, opacity: 0.8, line: { color: colour, width } },
    cliponaxis: !opens,
    customdata: opens ? numbers : undefined,
    text: opens ? numbers.map((number) => plain(tests.titles[number])) : undefined,
    hoverinfo: opens ? "x+y+text" : tests ? "skip" : "x+y",
  };
}

function axisOf({ title, range, type, step }) {
  return {
    ...BASE_AXIS,
    title: { text: plain(title), standoff: 6, font: { size: 12 } },
    type,
    range: range ?? undefined,
    dtick: step ?? undefined,
    hoverformat: type === "date" ? "%Y-%m-%d %H:%M" : ".5~g",
    automargin: true,
    showline: true,
    linecolor: "#b8c1ca",
  };
}

function ruleOf({ axis, at, colour, dash, text }) {
  const font = { size: 11, color: colour };
  return {
    ...lineAcross(axis, at, { color: colour, dash }),
    label: { text: plain(text), textposition: "end", yanchor: "bottom", font },
  };
}

function labelOf({ x, y, text }) {
  return { x, y, text: plain(text), showarrow: false, xanchor: "left", yanchor: "top" };
}
