// Read back what packing.py wrote.

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** A plain array is returned as it is. */
async function unpack(column) {
  if (Array.isArray(column)) return column;
  const { packed, length, lowest, power } = column;
  const planes = await inflate(packed);
  const values = new Float64Array(length);
  const step = 10 ** power;
  let level = 0;
  for (let at = 0; at < length; at++) {
    let unsigned = 0;
    for (let byte = planes.length - length + at; byte >= 0; byte -= length) {
      unsigned = unsigned * 256 + planes[byte];
    }
    level += unsigned % 2 ? -(unsigned + 1) / 2 : unsigned / 2;
    values[at] = level < 0 ? NaN : lowest + level * step;
  }
  return values;
}

/** With no more digits than were packed. */
function spell(value, power) {
  return String(Number(value.toFixed(Math.max(-power, 0))));
}
