// The dialog that shows one test of a study, as one_test.py describes it.

const PANEL_HEIGHT = 220;

class TestDialog {
  constructor(titles) {
    this.titles = titles;
    this.dialog = element("dialog");
    // Not on a click: the one that opened it from a chart would close it again.
    this.dialog.onpointerdown = ({ clientX: x, clientY: y }) => {
      const { left, right, top, bottom } = this.dialog.getBoundingClientRect();
      if (x < left || x > right || y < top || y > bottom) this.dialog.close();
    };
    this.showing = Promise.resolve();
    document.body.append(this.dialog);
  }

  /** One at a time, so that none is cleared away while it is drawn. */
  open(number) {
    const show = () => this.show(number);
    this.showing = this.showing.then(show, show);
  }

  async show(number) {
    const test = JSON.parse(document.getElementById(`test-${number}`).textContent);
    const { dialog } = this;
    dialog.ariaBusy = true;
    for (const plot of dialog.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    const place = element("div");
    const notes = test.notes.map((note) => element("p", { className: "notice" }, note));
    const cells = test.cells.map(([name, text]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, text)),
    );
    const header = this.header(number, test.title);
    dialog.replaceChildren(header, ...notes, place, element("dl", {}, ...cells));
    if (!dialog.open) dialog.showModal();
    dialog.scrollTop = 0;

    if (test.timeline) await new SignalsView(place, test.timeline).start();
    for (const { caption, charts, picture } of test.analyses) {
      place.append(element("h3", {}, caption));
      if (picture) place.append(element("img", { src: picture, alt: caption }));
      await showCharts(place, charts, { height: PANEL_HEIGHT });
    }
    dialog.ariaBusy = false;
  }

  /** Its arrows go through the table of all tests, as that is sorted and filtered. */
  header(number, title) {
    const table = document.querySelector("th[data-filter]").closest("table");
    const rows = [...table.tBodies[0].rows].filter((row) => !row.hidden);
    const order = rows.map((row) => Number(row.dataset.test));
    const arrow = (sign, name, step) => {
      const other = order[order.indexOf(number) + step];
      const made = button(sign, name, () => this.open(other));
      made.disabled = other === undefined;
      return made;
    };
    const close = button("✕", "Close", () => this.dialog.close());
    const buttons = [arrow("←", "Previous test", -1), arrow("→", "Next test", 1), close];
    return element("header", { className: "toolbar" }, element("h2", {}, title), ...buttons);
  }
}
