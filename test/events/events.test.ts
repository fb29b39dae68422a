import { defineCounter, defineEvent, setEventFilter, setFilter, setFilter2 } from 'btrace-sdk';
import { captureTrace } from 'btrace-sdk/fixtures';
import { readRecords, readTraces } from 'btrace-sdk/reader';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { project } from '../support/project.ts';
import { named, ofKind, traced, tracedProcess } from './traced.ts';

const eventsOf = (fn, options = {}) => ofKind([...readTraces(captureTrace(fn, options))], 'event');

describe('fields', () => {
  test('have the documented bytes, in a Context record', () => {
    const fields = { a: 'i32', b: 'u64', c: 'f64', d: 'bool', e: ['x', 'y'], f: 'string' };
    const event = defineEvent({ name: 'wire', category: 200, subCategory: 1, uid: 9, fields });
    const call = () => event({ a: -2, b: 2n ** 32n, c: 1, d: true, e: 'y', f: 'é' });
    const record = [...readRecords(captureTrace(call, { context: 8 }))].at(-1);
    expect(record).toMatchObject({ category: 200, subCategory: 1, flags: 0x08, context: 8 });
    expect(Buffer.from(record.data).toString('hex')).toBe(
      [
        '09000000',
        'feffffff',
        '0000000001000000',
        '000000000000f03f',
        '01000000',
        '01000000',
        '02000000c3a90000',
      ].join(''),
    );
  });

  test('of every type, in any order, read back as they were given', () => {
    const kinds = [
      ['u32', fc.integer({ min: 0, max: 2 ** 32 - 1 })],
      ['i32', fc.integer()],
      ['u64', fc.bigInt(0n, 2n ** 64n - 1n)],
      ['i64', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
      ['f64', fc.double()],
      ['bool', fc.boolean()],
      ['string', fc.string({ unit: 'binary', maxLength: 60, size: 'max' })],
      ['bytes', fc.uint8Array({ maxLength: 200, size: 'max' })],
      [['card', 'cash', ''], fc.constantFrom('card', 'cash', '')],
    ];
    const field = fc.oneof(...kinds.map(([type, value]) => fc.tuple(fc.constant(type), value)));
    const roundTrip = fc.property(fc.array(field, { maxLength: 12 }), (list) => {
      const column = (at) => Object.fromEntries(list.map((pair, i) => [`f${i}`, pair[at]]));
      const event = defineEvent({ name: 'mixed', fields: column(0) });
      const [trace] = eventsOf(() => event(column(1)));
      expect({ ...trace.fields }).toEqual(column(1));
    });
    fc.assert(roundTrip, { seed: 5, numRuns: 200 });
  });

  test('take numbers as 64-bit integers, any view as bytes, and wrap as in C', () => {
    const fields = { u: 'u64', i: 'i64', w: 'u32', b: 'bytes' };
    const event = defineEvent({ name: 'loose', fields });
    const b = new DataView(Uint8Array.of(1, 2, 3, 4).buffer, 1, 2);
    const [trace] = eventsOf(() => event({ u: 2 ** 53 - 1, i: -(2 ** 40) - 1, w: -1, b }));
    expect(trace.fields).toEqual({
      u: 2n ** 53n - 1n,
      i: -(2n ** 40n) - 1n,
      w: 2 ** 32 - 1,
      b: Uint8Array.of(2, 3),
    });
  });

  test('go multipart when long, and are flagged when past 16 MiB', () => {
    const event = defineEvent({ name: 'long', fields: { text: 'string', after: 'u32' } });
    const texts = [80, 81, 100_000].map((length) => '€'.repeat(3) + 'x'.repeat(length - 9));
    const traces = eventsOf(() => {
      for (const text of [...texts, 'x'.repeat(2 ** 24 + 1)]) event({ text, after: 7 });
    });
    expect(traces.slice(0, 3).map(({ fields }) => fields)).toEqual(
      texts.map((text) => ({ text, after: 7 })),
    );
    expect(traces.map(({ records }) => records > 1)).toEqual([false, true, true, true]);
    expect(traces.map(({ truncated }) => truncated)).toEqual([false, false, false, true]);
  });

  test('stay whole when a getter traces', () => {
    const event = defineEvent({ name: 'getter', fields: { a: 'string', b: 'u32' } });
    const values = {
      a: 'outer',
      get b() {
        return Number(event({ a: 'inner one', b: 5 }));
      },
    };
    expect(eventsOf(() => event(values)).map(({ fields }) => fields)).toEqual([
      { a: 'inner one', b: 5 },
      { a: 'outer', b: 1 },
    ]);
  });
});

describe.each([[[]], [['--disallow-code-generation-from-strings']]])('under node %j', (flags) => {
  test('names stay text', async () => {
    const names = [
      '"]; process.exit(3); //',
      '`${process.exit(4)}`',
      "'\\\n\u2028*/",
      '__proto__',
      'constructor',
      '',
      'é😀',
    ];
    const app = project({
      'app.js': `
        import { defineEvent, defineSpan } from 'btrace-sdk';
        import { startTracing } from 'btrace-sdk/node';
        const names = ${JSON.stringify(names)};
        const each = (value) => Object.fromEntries(names.map((name) => [name, value(name)]));
        const [fields, values] = [each(() => names), each((name) => name)];
        startTracing({ file: 'out.btrace' });
        defineEvent({ name: names[0], fields })(values);
        defineSpan({ name: names[0], fields, endFields: fields }).scope(values).end(values);`,
    });
    const { traces } = await tracedProcess(app, [...flags, 'app.js']);
    expect(named(traces, names[0]).map(({ fields }) => Object.entries(fields))).toEqual(
      Array(3).fill(names.map((name) => [name, name])),
    );
  });

  test('unusable values record nothing, and warn once', async () => {
    const app = project({
      'app.js': `
        import { defineEvent } from 'btrace-sdk';
        import { startTracing } from 'btrace-sdk/node';
        startTracing({ file: 'out.btrace' });
        const paid = defineEvent({ name: 'paid', fields: { id: 'u32', via: ['card'] } });
        const broken = { get id() { throw new Error('no'); } };
        const given = [{ id: 1, via: 'cash' }, { id: '1', via: 'card' }, {}, null, broken];
        console.log([...given, { id: 2, via: 'card' }].map((values) => paid(values)).join());`,
    });
    const { stdout, stderr } = await app.node([...flags, 'app.js']);
    expect(stdout).toBe('false,false,false,false,false,true\n');
    expect(stderr.match(/BTraceWarning.*/g)).toEqual([
      expect.stringMatching(/paid recorded nothing: .*via.* must be one of "card", got "cash"/),
    ]);
    expect(named([...readTraces(app.read('out.btrace'))], 'paid')).toHaveLength(1);
  });
});

test('a counter has a value and a unit', async () => {
  const depth = defineCounter({ name: 'queue.depth', unit: 'jobs' });
  const traces = await traced(() => [3, -0.5].map((value) => depth(value)));
  expect(ofKind(traces, 'counter')).toMatchObject([
    { name: 'queue.depth', unit: 'jobs', fields: { value: 3 } },
    { fields: { value: -0.5 } },
  ]);
});

describe('filters', () => {
  test('an event needs a handler, its category and its uid', async () => {
    const event = defineEvent({ name: 'guarded', category: 201, uid: 0xf0000001 });
    const seen = [];
    const attempt = () => seen.push([event.enabled, event()]);
    attempt();
    const steps = () => {
      attempt();
      setFilter2(0xf0000001, true);
      attempt();
      setFilter(201, false);
      attempt();
    };
    expect(named(await traced(steps, { uids: [] }), 'guarded')).toMatchObject([
      { uid: 0xf0000001 },
    ]);
    expect(seen).toEqual([false, false, true, false].map((passes) => [passes, passes]));
  });

  test('setEventFilter goes by name, also for later definitions, and the last match wins', () => {
    const early = defineEvent({ name: 'db.read' });
    const traces = eventsOf(() => {
      early();
      setEventFilter('db.*', false);
      setEventFilter('db.write', true);
      early();
      for (const name of ['db.write', 'db.open', 'dbXopen']) defineEvent({ name })();
    });
    expect(traces.map(({ name }) => name)).toEqual(['db.read', 'db.write', 'dbXopen']);
  });
});
