import * as sdk from 'btrace-sdk';
import { captureTrace } from 'btrace-sdk/fixtures';
import { readTraces } from 'btrace-sdk/reader';
import fc from 'fast-check';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { project } from '../support/project.ts';
import { hex, install, recordsOf, wordsOf } from '../support/tracer.ts';

const MACROS = Object.keys(sdk).filter((name) => name.startsWith('BTrace'));
const text = (bytes) => Buffer.from(bytes).toString();
const only = (fn) => recordsOf(captureTrace(fn))[0];
const le = (...words) => Buffer.from(Uint32Array.from(words).buffer);

/** The format, written out plainly from its description. */
function model({ name, category, sub, words, data, context, pc, time }) {
  const record = (flags, header2, extra, body) => {
    const head = [];
    const add = (flag, ...values) => ((flags |= flag), head.push(...values));
    if (header2) add(0x01, header2);
    if (time !== null) add(0x06, Number(time & 0xffffffffn), Number(time >> 32n));
    if (name.includes('Context')) add(0x08, context);
    if (name.includes('Pc')) add(0x10, pc);
    if (header2) add(0x20, extra);
    const size = 4 + head.length * 4 + body.length;
    return hex([size, flags, category, sub, ...le(...head), ...body, ...Array(-size & 3).fill(0)]);
  };
  if (name.endsWith('N')) {
    return record(data.length > 80 ? 0x40 : 0, 0, 0, [...le(...words), ...data.slice(0, 80)]);
  }
  if (!name.endsWith('Big')) return record(0, 0, 0, le(...words));
  if (data.length <= 84) return record(0, 0, 0, [...le(...words), ...data]);
  let parts = '';
  for (let at = 0; at < data.length; at += 80) {
    const kind = at === 0 ? 1 : at + 80 < data.length ? 2 : 3;
    parts += record(0, kind, 0, [...le(data.length, at || words[0]), ...data.slice(at, at + 80)]);
  }
  return parts;
}

test('there are 44 macros', () => expect(MACROS).toHaveLength(44));

test.each(MACROS)('%s writes what the format describes', (name) => {
  const suffix = /(\d+|N|Big)$/.exec(name)[1];
  const count = { N: 2, Big: 1 }[suffix] ?? suffix / 4;
  const word = fc.nat(0xffffffff);
  const length = fc.oneof(fc.nat(260), fc.constantFrom(0, 79, 80, 81, 84, 85, 160, 161, 240));
  const calls = fc.record({
    category: fc.nat(255),
    sub: fc.nat(255),
    words: fc.array(word, { minLength: count, maxLength: count }),
    data: length.chain((size) => fc.uint8Array({ minLength: size, maxLength: size })),
    context: word,
    pc: word,
    time: fc.option(fc.bigInt(0n, 2n ** 64n - 1n)),
  });
  const matches = (call) => {
    const { category, sub, words, data, context, pc, time } = call;
    const tail = isNaN(suffix) ? [data, undefined, pc] : [pc];
    const timestamps = time !== null && { start: time };
    const bytes = captureTrace(() => sdk[name](category, sub, ...words, ...tail), {
      context,
      timestamps,
    });
    expect(hex(bytes)).toBe(model({ name, ...call }));
  };
  fc.assert(fc.property(calls, matches), { seed: 44, numRuns: 30 });
});

test('words wrap at 2^32, and categories at 256', () => {
  const record = only(() => sdk.BTrace12(256 + 200, -1, -1, 2 ** 32 + 5, 7.9));
  expect([record.category, record.subCategory, ...wordsOf(record)]).toEqual([
    200, 255, 0xffffffff, 5, 7,
  ]);
});

test('a string is cut only between characters', () => {
  const cut = (string, size) => {
    const record = only(() => sdk.BTraceN(200, 0, 0, 0, string, size));
    const whole = Buffer.from(string);
    const kept = record.data.subarray(8);
    const limit = Math.min(size ?? 80, 80);
    expect(string.startsWith(text(kept))).toBe(true);
    expect(kept.length).toBeLessThanOrEqual(limit);
    const following = [...string.slice(text(kept).length)][0];
    if (following) expect(kept.length + Buffer.byteLength(following)).toBeGreaterThan(limit);
    expect(Boolean(record.flags & 0x40)).toBe(whole.length > 80 && (size ?? 81) > 80);
  };
  const unit = fc.constantFrom('a', 'é', '€', '😀');
  const strings = fc.oneof(
    fc.string({ unit, maxLength: 60, size: 'max' }),
    fc.string({ maxLength: 120, size: 'max' }),
  );
  fc.assert(fc.property(strings, fc.option(fc.nat(100), { nil: undefined }), cut), {
    seed: 8,
    numRuns: 400,
  });
});

test('data may be any buffer or view, from any realm, at any alignment', () => {
  const bytes = Uint8Array.from({ length: 40 }, (_, index) => index);
  const shared = new Uint8Array(new SharedArrayBuffer(40));
  shared.set(bytes);
  const foreign = runInNewContext('Uint8Array.from({ length: 40 }, (_, index) => index)');
  for (const [data, from, to] of [
    [bytes.buffer, 0, 40],
    [bytes.subarray(3), 3, 40],
    [new DataView(bytes.buffer, 1, 7), 1, 8],
    [new Float64Array(bytes.buffer, 8, 2), 8, 24],
    [shared.buffer, 0, 40],
    [shared.subarray(1), 1, 40],
    [foreign.subarray(5), 5, 40],
    [foreign.buffer, 0, 40],
  ]) {
    expect(hex(only(() => sdk.BTraceBig(200, 0, 0, data)).data.subarray(4))).toBe(
      hex(bytes.subarray(from, to)),
    );
  }
  expect(only(() => sdk.BTraceBig(200, 0, 0, bytes, 3)).data).toHaveLength(7);
  expect(only(() => sdk.BTraceBig(200, 0, 0, bytes, 1000)).data).toHaveLength(44);
});

test('Big data is cut at 16 MiB, and flagged', () => {
  const data = Buffer.alloc(2 ** 24 + 1, 'btrace');
  const read = (size) => [...readTraces(captureTrace(() => sdk.BTraceBig(200, 0, 9, data, size)))];
  const [[cut], [whole]] = [read(undefined), read(2 ** 24)];
  expect([cut.truncated, whole.truncated]).toEqual([true, false]);
  for (const trace of [cut, whole])
    expect(data.subarray(0, -1).equals(trace.data.subarray(4))).toBe(true);
});

test('each multipart trace has its own id', () => {
  const bytes = captureTrace(() => [1, 2].map(() => sdk.BTraceBig(200, 0, 0, 'x'.repeat(100))));
  expect(recordsOf(bytes).map(({ extra }) => extra)).toEqual([0, 0, 1, 1]);
});

test('a Pc macro records a stable, non-zero id of its caller', () => {
  const ring = install();
  for (let i = 0; i < 2; i++) {
    sdk.BTracePc0(200, 0);
    sdk.BTraceContextPcN(200, 0, 1, 2, 'x');
  }
  const [a, b, ...again] = recordsOf(ring.snapshot()).map(({ pc }) => pc);
  expect(again).toEqual([a, b]);
  expect(new Set([0, a, b]).size).toBe(3);
});

test('looking up a caller leaves Error as it was', () => {
  install();
  const before = [Error.stackTraceLimit, Error.prepareStackTrace];
  sdk.BTracePc0(200, 0);
  expect([Error.stackTraceLimit, Error.prepareStackTrace]).toEqual(before);
});

test('an unusable argument records nothing, gives false, and warns once', async () => {
  const app = project({
    'app.js': `
      import * as sdk from 'btrace-sdk';
      const ring = new sdk.RingBuffer();
      sdk.setHandler(ring);
      sdk.setFilter(200, true);
      sdk.setFilter2Global(true);
      const { proxy, revoke } = Proxy.revocable({}, {});
      revoke();
      const results = [Symbol(), 1n, null, undefined, {}, [], proxy, { valueOf() { throw 1; } }].flatMap((bad) => [
        sdk.BTrace4(200, 0, bad), sdk.BTrace0(bad, 0), sdk.BTrace0(200, bad), sdk.BTrace12(200, 0, 1, 2, bad),
        sdk.BTraceFiltered4(200, 0, bad), sdk.BTraceN(200, 0, 1, 2, bad), sdk.BTraceBig(200, 0, bad, 'x'),
      ]);
      results.push(sdk.BTraceN(200, 0, 1, 2, 'x', -1), sdk.BTraceN(200, 0, 1, 2, 'x', NaN), sdk.BTracePc0(200, 0, 'x'));
      console.log([...new Set(results)], ring.stats.offered);`,
  });
  const { stdout, stderr } = await app.node(['app.js']);
  expect(stdout).toBe('[ false ] 0\n');
  expect(stderr.match(/BTraceWarning.*/g)).toEqual([
    expect.stringContaining('each word must be a number, got Symbol()'),
  ]);
});

test.each([
  [['100%d'], '100%d'],
  [['%d|%5d|%-5d|%05d|%+d', 1, 2, 3, -4, 5], '1|    2|3    |-0004|+5'],
  [['%u %x %08X %o %c', -1, 255, 48879, 8, 65], '4294967295 ff 0000BEEF 10 A'],
  [['%.2f %s %.3s %j 100%%', 1.005, 'é', 'abcdef', { a: 1 }], '1.00 é abc {"a":1} 100%'],
  [['%s and %s', '%d $&'], '%d $& and %s'],
  [['spare', 1, Object.create(null)], 'spare 1 an object'],
  [['x'.repeat(500)], 'x'.repeat(500)],
])('printf(%j)', (args, expected) => {
  const [trace] = readTraces(captureTrace(() => sdk.printf(...args)));
  expect([trace.category, trace.subCategory, trace.context]).toEqual([0, 0, 4]);
  expect(text(trace.data)).toBe(`\0\0\0\0${expected}`);
});
