// The timeline of signals.py: lanes that zoom and pan on one clock.

const SHORTEST_S = 0.001;

class SignalsView {
  constructor(place, timeline) {
    this.timeline = timeline;
    this.lanes = timeline.tracks.flatMap((track) =>
      track.lanes.map((lane, channel) => ({ ...lane, track, channel, stretches: [] })),
    );
    this.top = timeline.moments.length ? STRIP_HEIGHT : 0;
    this.height = this.top + this.lanes.length * laneHeight(this.lanes.length);
    this.dragmode = baseLayout().dragmode;
    this.plot = element("div", { style: `height: ${MARGIN.t + this.height + MARGIN.b}px` });
    this.cursor = element("div", { className: "cursor", style: `height: ${this.height}px` });
    this.clock = element("output", { className: "clock" });
    const headings = this.lanes.map((lane, at) => this.heading(lane, at));
    this.frame = element("div", { className: "lanes" }, this.plot, this.cursor, ...headings);
    const notes = timeline.notes.map((note) => element("p", { className: "quiet" }, note));
    this.root = element("div", { className: "signals" }, this.toolbar(), this.frame, this.key());
    place.append(this.root, ...notes);
  }

  async start() {
    for (const lane of this.lanes) {
      lane.tickTimes = await Promise.all(lane.ticks.map((ticks) => unpack(ticks.times)));
    }
    await this.showAll();
    this.plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) {
        this.show(...this.plot.layout.xaxis.range);
      }
    });
    if (!IS_TOUCHED) this.plot.on("plotly_doubleclick", () => this.showAll());
    this.frame.onpointermove = this.frame.onpointerdown = (event) => this.point(event);
    this.frame.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    return this;
  }

  heading(lane, at) {
    const top = MARGIN.t + this.top + at * laneHeight(this.lanes.length);
    lane.value = element("output");
    lane.detail = element("span", { className: "quiet" });
    const name = element("b", {}, lane.unit ? `${lane.name} (${lane.unit})` : lane.name);
    const style = `top: ${top}px; left: ${MARGIN.l}px; right: ${MARGIN.r}px`;
    return element("div", { className: "lane", style }, name, lane.value, lane.detail);
  }

  toolbar() {
    const modes = {
      zoom: "Drag zooms",
      pan: "Drag pans",
      ...(IS_TOUCHED && { "": "Drag scrolls" }),
    };
    const options = Object.entries(modes).map(([value, text]) => new Option(text, value));
    const mode = element("select", { ariaLabel: "What dragging does" }, ...options);
    mode.value = this.dragmode || "";
    mode.onchange = () => {
      this.dragmode = mode.value || false;
      this.show(...this.range);
    };
    return element(
      "div",
      { className: "toolbar" },
      button("+", "Zoom in", () => this.zoom(1 / 2)),
      button("−", "Zoom out", () => this.zoom(2)),
      button("←", "Earlier", () => this.pan(-1 / 2)),
      button("→", "Later", () => this.pan(1 / 2)),
      button("All", "Show all", () => this.showAll()),
      mode,
      this.clock,
    );
  }

  key() {
    const signs = { result: "◆", mark: "▼", fault: "■", event: "●" };
    const entry = (sign, color, text) =>
      element("span", {}, element("span", { style: `color: ${color}` }, sign), ` ${text}`);
    const entries = [...new Set(this.timeline.moments.map((moment) => moment.kind))].map((kind) =>
      entry(signs[kind], MOMENTS[kind].color, kind),
    );
    const ticks = new Set(this.lanes.flatMap((lane) => lane.ticks.map(({ name }) => name)));
    if (ticks.size) entries.push(entry("▼", INK, [...ticks].join(", ")));
    const hint = "Shift-drag pans, Ctrl-wheel zooms, and a double click shows all.";
    if (!IS_TOUCHED) entries.push(element("span", { className: "hint" }, hint));
    return element("p", { className: "key quiet" }, ...entries);
  }

  get span() {
    return this.range[1] - this.range[0];
  }

  get pixels() {
    return this.plot.clientWidth - MARGIN.l - MARGIN.r;
  }

  showAll() {
    return this.show(this.timeline.start, this.timeline.end);
  }

  zoom(factor, about = this.range[0] + this.span / 2) {
    return this.show(...this.range.map((edge) => about + (edge - about) * factor));
  }

  pan(share) {
    return this.show(...this.range.map((edge) => edge + share * this.span));
  }

  timeAt(event) {
    const across = event.clientX - this.plot.getBoundingClientRect().left - MARGIN.l;
    return this.range[0] + (across / this.pixels) * this.span;
  }

  wheel(event) {
    if (event.ctrlKey || event.metaKey) this.zoom(2 ** (event.deltaY / 200), this.timeAt(event));
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX / this.pixels);
    else return;
    event.preventDefault();
  }

  point(event) {
    const time = this.timeAt(event);
    if (time < this.range[0] || time > this.range[1]) return;
    this.cursor.style.left = `${MARGIN.l + ((time - this.range[0]) / this.span) * this.pixels}px`;
    const decimals = Math.ceil(-Math.log10(this.span / this.pixels));
    this.tell(`${spell(time, -decimals)} s`, (lane) => valueAt(lane.stretches, lane.channel, time));
  }

  tell(time, valueOf) {
    this.cursor.hidden = !time;
    this.clock.value = time;
    for (const lane of this.lanes) lane.value.value = valueOf(lane);
  }

  /** Of views that are asked for while one is unpacked, only the last is drawn. */
  async show(from, to) {
    const { start, end, tracks } = this.timeline;
    const span = Math.max(Math.min(to - from, end - start), SHORTEST_S);
    const first = Math.max(Math.min(from, end - span), start);
    const range = (this.range = [first, first + span]);
    this.root.ariaBusy = true;
    const pixel = span / this.pixels;
    const found = await Promise.all(tracks.map((track) => stretchesOf(track, range, pixel)));
    if (range !== this.range) return;
    for (const lane of this.lanes) lane.stretches = found[tracks.indexOf(lane.track)];
    this.tell("", () => "");
    const { traces, layout } = figureOf(this);
    await Plotly.react(this.plot, traces, layout, { ...PLOT_CONFIG, doubleClick: false });
    this.root.ariaBusy = range !== this.range;
  }
}
