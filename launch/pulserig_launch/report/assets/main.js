// Start the library, and show each view where page.py put its data.

const BEFORE_S = 30; // a row of a recording's table shows what led up to it
const AFTER_S = 5;

async function loadLibrary() {
  const source = await inflate(document.getElementById("library").textContent);
  document.head.append(element("script", { textContent: new TextDecoder().decode(source) }));
}

/** Each with a place of its own, in the page's order. */
function viewsOf(kind) {
  return [...document.querySelectorAll(`script[data-view="${kind}"]`)].map((script) => {
    const place = element("div");
    script.after(place);
    return { place, content: JSON.parse(script.textContent) };
  });
}

function tablesWith(attribute) {
  return document.querySelectorAll(`table:has(tr[${attribute}])`);
}

async function start() {
  await loadLibrary();
  fitPlots();
  for (const { place, content } of viewsOf("signals")) {
    const signals = await new SignalsView(place, content).start();
    const follow = (row) => {
      const time = Number(row.dataset.time);
      signals.show(time - BEFORE_S, time + AFTER_S);
      place.scrollIntoView({ block: "nearest" });
    };
    for (const table of tablesWith("data-time")) enliven(table, follow);
  }
  for (const { content: titles } of viewsOf("tests")) {
    const tests = new TestDialog(titles);
    const follow = (row) => tests.open(Number(row.dataset.test));
    for (const table of tablesWith("data-test")) enliven(table, follow);
    for (const { place, content } of viewsOf("charts")) await showCharts(place, content, { tests });
  }
}

try {
  await start();
} catch (error) {
  const advice = `The charts could not be drawn (${error}). Try a current browser.`;
  document.querySelector("h1").after(element("p", { className: "notice" }, advice));
  throw error;
} finally {
  document.body.ariaBusy = false;
}
