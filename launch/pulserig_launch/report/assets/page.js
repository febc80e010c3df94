// What all parts of the page share. Text enters it only through `element` and `plain`.

const INK = "#1c2733";
const GRID = "#e9edf1";
const PAPER_WIDTH = 680; // pixels between the margins of A4 and of Letter

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function button(text, title, onclick) {
  return element("button", { type: "button", title, ariaLabel: title, onclick }, text);
}

/** Plotly reads tags and entities in any text that it shows. */
function plain(text) {
  const entities = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "\n": "<br>" };
  return text.replace(/[&<>\n]/g, (character) => entities[character]);
}

const IS_TOUCHED = matchMedia("(pointer: coarse)").matches;
const PLOT_CONFIG = {
  displayModeBar: false,
  showTips: false,
  showAxisRangeEntryBoxes: false,
  doubleClick: IS_TOUCHED ? false : "reset", // Plotly takes one tap for two clicks
};

function baseLayout(width, height) {
  return {
    width,
    height,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", align: "left", font: { color: INK } },
    dragmode: IS_TOUCHED ? false : "zoom", // a finger scrolls the page
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
  };
}

const BASE_AXIS = { gridcolor: GRID, zeroline: false, exponentformat: "none" };

function lineAcross(axis, at, line) {
  const other = axis === "x" ? "y" : "x";
  return {
    type: "line",
    line: { width: 1, ...line },
    [`${axis}0`]: at,
    [`${axis}1`]: at,
    [`${other}ref`]: "paper",
    [`${other}0`]: 0,
    [`${other}1`]: 1,
  };
}

function band(x0, x1, fillcolor) {
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor, line: { width: 0 } };
}

/** Keep each plot as wide as its place, on a screen and on paper. */
function fitPlots() {
  const fit = () => {
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
      const width = plot.clientWidth;
      if (width && width !== plot.layout.width) Plotly.relayout(plot, { width });
    }
  };
  const layOut = (width) => {
    document.body.style.width = width;
    document.body.classList.toggle("paper", Boolean(width));
    fit();
  };
  addEventListener("resize", fit);
  addEventListener("beforeprint", () => layOut(`${PAPER_WIDTH}px`));
  addEventListener("afterprint", () => layOut(""));
}
