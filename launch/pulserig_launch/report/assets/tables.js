// Tables whose rows lead somewhere: they sort, and some can be filtered.

const COLLATOR = new Intl.Collator(undefined, { numeric: true });
const NUMBER = /^[-+]?\d+([.,]\d+)?(e[-+]?\d+)?(?=$|\s*[a-z%]+$)/i; // perhaps with a unit

/** `follow` gets the row that is chosen. */
function enliven(table, follow) {
  const rows = [...table.tBodies[0].rows];
  for (const row of rows) whenChosen(row, () => follow(row));
  for (const heading of table.tHead.rows[0].cells) {
    if (!heading.textContent) continue;
    heading.title = `Sort by ${heading.textContent}`;
    whenChosen(heading, () => sort(table, heading)); // a button would not repeat on each sheet
  }
  const filtered = [...table.querySelectorAll("th[data-filter]")];
  if (filtered.length) table.parentElement.before(filtersOf(rows, filtered));
}

/** By a click that selects no text, or by Enter. */
function whenChosen(target, act) {
  target.tabIndex = 0;
  target.onclick = () => {
    const selection = getSelection();
    if (selection.isCollapsed || !target.contains(selection.anchorNode)) act();
  };
  target.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    act();
  };
}

/** Numbers come before words, and empty cells last either way. */
function sort(table, heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent;
    return { row, text, number: Number(text.match(NUMBER)?.[0].replace(",", ".")) };
  });
  const compare = (a, b) =>
    Number.isNaN(a.number) - Number.isNaN(b.number) ||
    a.number - b.number ||
    COLLATOR.compare(a.text, b.text);
  keyed.sort((a, b) => !a.text - !b.text || sign * compare(a, b));
  table.tBodies[0].append(...keyed.map(({ row }) => row));
}

/** A search for words in any cell, and a choice among the values of each of `headings`. */
function filtersOf(rows, headings) {
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const choices = headings.map(({ cellIndex, textContent: name }) => {
    const values = new Set(rows.map((row) => row.cells[cellIndex].textContent).filter(Boolean));
    const options = [...values].sort(COLLATOR.compare).map((value) => new Option(value, value));
    const select = element(
      "select",
      { ariaLabel: name },
      new Option(`${name}: all`, ""),
      ...options,
    );
    return { select, cellIndex };
  });
  const count = element("output", { className: "quiet" });

  const oninput = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const cells = [...row.cells].map((cell) => cell.textContent);
      const text = cells.join("\n").toLowerCase();
      row.hidden =
        words.some((word) => !text.includes(word)) ||
        choices.some(({ select, cellIndex }) => select.value && select.value !== cells[cellIndex]);
    }
    const shown = rows.filter((row) => !row.hidden).length;
    count.value = shown < rows.length ? `${shown} of ${rows.length} are shown.` : "";
  };
  const selects = choices.map(({ select }) => select);
  return element("div", { className: "toolbar", oninput }, search, ...selects, count);
}
