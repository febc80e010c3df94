// One track of signals.py: which points to draw for a view, and the value at a time.

/** The first place in `sorted` whose value is not below `value`. */
function bisect(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearest(sorted, value) {
  const after = Math.min(bisect(sorted, value), sorted.length - 1);
  return after > 0 && value - sorted[after - 1] < sorted[after] - value ? after - 1 : after;
}

async function unpackPiece(piece) {
  piece.unpacking ??= Promise.all([piece.times, ...piece.columns].map(unpack));
  const [times, ...columns] = await piece.unpacking;
  return { times, columns, powers: piece.columns.map((column) => column.power) };
}

/**
 * The stretches that fill a view, in order. Each is some rows of a piece or, where the page
 * lacks the samples or the outline is finer than a `pixel` of time, of the outline.
 */
async function stretchesOf({ pieces, outline, gap_s }, [start, end], pixel) {
  let seen = pieces.filter((piece) => piece.end >= start - gap_s && piece.start <= end + gap_s);
  if (outline && outline.bin_s <= pixel) seen = [];
  const unpacked = await Promise.all(seen.map(unpackPiece));
  const rough = outline && (await unpackPiece(outline.rows));
  const stretches = [];

  const add = (source, from, to, reach) => {
    const [first, last] = [bisect(source.times, from), bisect(source.times, to)];
    if (first < last) stretches.push({ ...source, first, last, reach, exact: source !== rough });
  };
  const bridge = (from, to) => {
    if (rough && to - from > gap_s) add(rough, from, to, gap_s + 1.5 * outline.bin_s);
  };
  const margin = outline?.bin_s ?? 0;
  let reached = start - margin;
  for (const [at, piece] of seen.entries()) {
    if (piece.start > start) bridge(reached, piece.start);
    add(unpacked[at], start - gap_s, end + gap_s, gap_s);
    reached = piece.end;
  }
  if (reached < end) bridge(reached, end + margin);
  return stretches;
}

/** A channel's line, broken at gaps. Each `pixel` of time keeps its lowest and highest point. */
function lineOf(stretches, channel, pixel) {
  const [x, y] = [[], []];
  let previous = NaN;
  for (const { times, columns, first, last, reach } of stretches) {
    const values = columns[channel];
    const longest = Math.max(reach, pixel);
    for (let at = first; at < last;) {
      if (times[at] - previous > longest) {
        x.push(times[at]);
        y.push(NaN);
      }
      let [low, high] = [at, at];
      const until = times[at] + pixel;
      for (at++; at < last && times[at] < until; at++) {
        if (values[at] < values[low] || Number.isNaN(values[low])) low = at;
        if (values[at] > values[high] || Number.isNaN(values[high])) high = at;
      }
      for (const row of new Set([Math.min(low, high), Math.max(low, high)])) {
        x.push(times[row]);
        y.push(values[row]);
      }
      previous = times[at - 1];
    }
  }
  return { x, y };
}

/** Stretches of an outline as closed shapes: out along the highest values, and back below. */
function areaOf(stretches, channel) {
  const [x, y] = [[], []];
  for (const { times, columns, first, last, reach } of stretches) {
    let rows = [];
    for (let low = first; low < last; low += 2) {
      if (Number.isFinite(columns[channel][low])) rows.push(low);
      if (low + 2 < last && times[low + 2] - times[rows.at(-1)] <= reach) continue;
      const around = [...rows.map((row) => row + 1), ...rows.reverse()];
      x.push(...around.map((row) => times[row]), NaN);
      y.push(...around.map((row) => columns[channel][row]), NaN);
      rows = [];
    }
  }
  return { x, y };
}

/** The nearest sample or, in an outline, the range there. Nothing in a gap. */
function valueAt(stretches, channel, time) {
  let best = { distance: Infinity, text: "" };
  for (const { times, columns, powers, first, last, reach, exact } of stretches) {
    const row = Math.min(Math.max(nearest(times, time), first), last - 1);
    const distance = Math.abs(times[row] - time);
    if (distance > reach / 2 || distance >= best.distance) continue;
    const rows = exact ? [row] : [row - (row % 2), row - (row % 2) + 1];
    const values = rows.map((at) => columns[channel][at]).filter(Number.isFinite);
    const words = new Set(values.map((value) => spell(value, powers[channel])));
    best = { distance, text: [...words].join(" to ") };
  }
  return best.text;
}
