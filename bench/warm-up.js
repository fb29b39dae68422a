// A loop that only ever sees one call flatters the JIT. So every case first uses all the macros,
// events of several shapes, each kind of data, and several handlers, as a real service would.

import * as sdk from 'btrace-sdk';

export function warmUp() {
  const macros = Object.entries(sdk).filter(([name]) => name.startsWith('BTrace'));
  const samples = ['text', 'é'.repeat(30), 'x'.repeat(300), new Uint8Array(9), Buffer.alloc(200)];
  const shapes = [
    [{ id: 'u32' }, { id: 2 ** 31 }],
    [
      { note: 'string', ok: 'bool' },
      { note: 'card', ok: true },
    ],
    [
      { total: 'f64', big: 'u64' },
      { total: 0.5, big: 5n },
    ],
    [
      { via: ['card', 'cash'], raw: 'bytes' },
      { via: 'cash', raw: samples[3] },
    ],
    [
      { x: 'i32', y: 'i32' },
      { x: -1, y: 1 },
    ],
  ].map(([fields, values], index) => ({
    event: sdk.defineEvent({ name: `warm${index}`, category: 199, fields }),
    span: sdk.defineSpan({ name: `span${index}`, category: 199, fields }),
    values,
  }));
  const ring = (mode) => new sdk.RingBuffer({ size: 65536, mode });
  const handlers = [ring(1), sdk.callbackHandler(() => {}), sdk.teeHandler(ring(3)), ring(3)];

  sdk.setFilter(199, true);
  sdk.setFilter2List([1, 2, 3]);
  for (const handler of handlers) {
    sdk.setHandler(handler);
    for (let i = 0; i < 1500; i++) {
      const category = i % 7 ? 199 : 198;
      for (const [name, macro] of macros) {
        const data = samples[i % samples.length];
        if (name.endsWith('N')) macro(category, 1, i & 3, i, data, undefined, 9);
        else if (name.endsWith('Big')) macro(category, 1, i & 3, data, undefined, 9);
        else macro(category, 1, i & 3, i * 0x10001 + 2 ** 31, 7, 9);
      }
      for (const { event, span, values } of shapes) {
        event(values);
        span.end(span.begin(values));
      }
    }
  }
  sdk.setHandler(null);
  sdk.setFilter(199, false);
}
