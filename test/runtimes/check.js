// Runs in any JavaScript runtime: writes each vector with the core, and reads it with the reader.

import * as sdk from '../../dist/esm/index.js';
import { readRecords, readTraces } from '../../dist/esm/reader/index.js';

const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
const fromHex = (hex) => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));

function passes(
  ring,
  { macro, category, subCategory, words, data, context, pc, timestamp, expected },
) {
  sdk.setClock(timestamp ? { frequency: 1, now: () => BigInt(timestamp) } : null);
  sdk.setContextProvider(() => context);
  sdk.setFilter(category, true);
  ring.empty();
  sdk[macro](
    category,
    subCategory,
    ...words,
    ...(data === undefined ? [] : [fromHex(data), undefined]),
    pc,
  );
  const bytes = ring.snapshot();
  // The vectors all have multipart id 0, while ours count on.
  for (const { offset, size, extra, data: body } of [...readRecords(bytes)]) {
    if (extra !== undefined)
      bytes.fill(0, offset + size - body.length - 4, offset + size - body.length);
  }
  const [trace, ...others] = readTraces(bytes);
  const kept = macro.endsWith('N') ? data.slice(0, 160) : (data ?? '');
  const body = toHex(new Uint8Array(Uint32Array.from(words).buffer)) + kept;
  return toHex(bytes) === expected && toHex(trace.data) === body && others.length === 0;
}

export async function check(lines) {
  const ring = new sdk.RingBuffer();
  sdk.setHandler(ring);
  sdk.setFilter2Global(true);

  // What the vectors do not reach: the real clock, a stream, text, an event and a caller's PC.
  const event = sdk.defineEvent({ name: 'note', fields: { text: 'string' } });
  for (const category of [200, event.category]) sdk.setFilter(category, true);
  const reader = readTraces(ring.stream());
  sdk.BTracePc0(200, 0);
  event({ text: 'é'.repeat(100) });
  ring.close();
  const traces = [];
  for await (const trace of reader) traces.push(trace);
  const live =
    traces[0].pc > 0 && traces[0].ticks >= 0n && traces.at(-1).fields.text === 'é'.repeat(100);

  const second = new sdk.RingBuffer();
  sdk.setHandler(second);
  const vectors = lines
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  return {
    passed: vectors.filter((vector) => passes(second, vector)).length,
    of: vectors.length,
    live,
    shared: !(second.getData().buffer instanceof ArrayBuffer),
  };
}
