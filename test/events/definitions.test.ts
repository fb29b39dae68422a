import { defineCounter, defineEvent, defineSpan } from 'btrace-sdk';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project, root } from '../support/project.ts';
import { named, ofKind, traced, tracedProcess } from './traced.ts';

test("numbers that are left out are the SDK's own, and never clash", () => {
  const events = Array.from({ length: 600 }, (_, index) => defineEvent({ name: `many.${index}` }));
  expect(new Set(events.map((it) => it.category * 256 + it.subCategory)).size).toBe(600);
  expect(events.filter(({ category }) => category < 176 || category > 187)).toEqual([]);
});

test('two libraries may use one name for different events', async () => {
  const first = defineEvent({ name: 'start', fields: { a: 'u32' } });
  const second = defineEvent({ name: 'start', fields: { b: 'string' } });
  const traces = await traced(() => [first({ a: 1 }), second({ b: 'x' }), first({ a: 2 })]);
  expect(named(traces, 'start').map(({ fields }) => fields)).toEqual([
    { a: 1 },
    { b: 'x' },
    { a: 2 },
  ]);
});

test('a clash names both definitions, and the same one loaded twice is fine', async () => {
  const options = { name: 'first', category: 210, subCategory: 1, fields: { a: 'u32' } };
  const copy = createRequire(import.meta.url)('btrace-sdk');
  const twins = [defineEvent(options), copy.defineEvent(options)];
  expect(() => copy.defineSpan({ ...options, name: 'second' })).toThrow(/"second".*210.*"first"/);
  expect(() => defineEvent({ ...options, fields: { a: 'i32' } })).toThrow(/different definition/);
  const traces = await traced(() => twins.map((twin, a) => twin({ a })));
  expect(named(traces, 'first').map(({ fields }) => fields.a)).toEqual([0, 1]);
});

test.each([
  [{}, /name must be a non-empty string, got undefined/],
  [{ name: 'x', feilds: {} }, /unknown option "feilds"/],
  [{ name: 'x', fields: { a: 'u8' } }, /fields\["a"\] must be one of .*got "u8"/],
  [{ name: 'x', fields: { a: [] } }, /fields\["a"\] must list one or more distinct strings/],
  [{ name: 'x', fields: { a: ['b', 'b'] } }, /distinct strings/],
  [{ name: 'x', category: 14 }, /category must be between 128 and 255, got 14/],
  [{ name: 'x', category: 190 }, /outside the SDK's own 176 to 191, got 190/],
  [{ name: 'x', subCategory: 1 }, /subCategory needs a category/],
  [{ name: 'x', uid: 2 ** 32 }, /uid must be between/],
])('%j is refused', (options, message) => {
  expect(() => defineEvent(options)).toThrow(message);
  expect(() => defineSpan(options)).toThrow(message);
});

test('a definition resolves in each capture that it is used in', async () => {
  const counter = defineCounter({ name: 'again' });
  for (const value of [1, 2]) {
    expect(named(await traced(() => counter(value)), 'again')).toMatchObject([
      { fields: { value } },
    ]);
  }
});

test('definitions from before the start, after it and in a worker resolve, and clash', async () => {
  const app = project({
    'shared.js': `import { defineEvent } from 'btrace-sdk';
      export const early = defineEvent({ name: 'early', category: 200, subCategory: 1 });`,
    'app.js': `
      import { once } from 'node:events';
      import { Worker } from 'node:worker_threads';
      import { defineEvent } from 'btrace-sdk';
      import { startTracing } from 'btrace-sdk/node';
      import { early } from './shared.js';
      startTracing({ file: 'out.btrace' });
      early();
      defineEvent({ name: 'late', fields: { n: 'u32' } })({ n: 1 });
      await once(new Worker('./worker.js'), 'exit');
      try { defineEvent({ name: 'mine', category: 200, subCategory: 2 }); }
      catch (error) { console.log(error.message); }`,
    'worker.js': `
      import { defineEvent } from 'btrace-sdk';
      import { early } from './shared.js';
      early();
      defineEvent({ name: 'theirs', category: 200, subCategory: 2, fields: { s: 'string' } })({ s: 'w' });
      try { defineEvent({ name: 'rival', category: 200, subCategory: 1 }); }
      catch (error) { defineEvent({ name: 'clash', fields: { s: 'string' } })({ s: error.message }); }`,
  });
  const { traces, stdout } = await tracedProcess(app, ['app.js']);
  expect(ofKind(traces, 'event').sort((a, b) => a.cpu - b.cpu)).toMatchObject([
    { name: 'early', cpu: 0, source: { file: 'shared.js', line: 2 } },
    { name: 'late', cpu: 0, fields: { n: 1 } },
    { name: 'early', cpu: 1 },
    { name: 'theirs', cpu: 1, fields: { s: 'w' }, source: { file: 'worker.js', line: 5 } },
    { name: 'clash', fields: { s: expect.stringMatching(/"rival".*"early"/) } },
  ]);
  expect(stdout).toMatch(/"mine".*"theirs"/);
});

test('argument types are inferred, so a wrong field fails to compile', async () => {
  const right = `
    import { defineCounter, defineEvent, defineSpan } from 'btrace-sdk';
    const paid = defineEvent({ name: 'paid', fields: { id: 'u32', via: ['card', 'cash'] } });
    const wide = defineEvent({ name: 'wide', fields: { a: 'i64', b: 'bool', c: 'bytes' } });
    const bare = defineEvent({ name: 'bare' });
    const query = defineSpan({ name: 'q', fields: { sql: 'string' }, endFields: { rows: 'u32' } });
    paid({ id: 1, via: 'cash' }) && wide({ a: 1n, b: true, c: new Uint16Array(1) }) && bare();
    const sync: number = query.run({ sql: '' }, () => 1);
    const later: Promise<boolean> = query.run({ sql: '' }, async (span) => span.end({ rows: 1 }));
    { using span = query.scope({ sql: '' }); query.end(span.id); }`.split('\n');
  const wrong = [
    `paid({ id: '1', via: 'card' });`,
    `paid({ id: 1n, via: 'card' });`,
    `paid({ id: 1, via: 'cheque' });`,
    `paid({ id: 1 });`,
    `paid({ id: 1, via: 'card', note: '' });`,
    `paid();`,
    `wide({ a: 1, b: 1, c: new Uint8Array(1) });`,
    `wide({ a: 1, b: true, c: 'text' });`,
    `bare({ id: 1 });`,
    `defineEvent({ name: 'x', fields: { a: 'u128' } });`,
    `query.begin({ sql: 1 });`,
    `query.end(1, { rows: 'many' });`,
    `query.run({ sql: '' }, (span) => span.end({ sql: '' }));`,
    `defineCounter({ name: 'c' })('1');`,
  ];
  const compilerOptions = { module: 'nodenext', target: 'es2022', strict: true, types: [] };
  const app = project({
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'sample.ts': [...right, ...wrong].join('\n'),
  });
  const { stdout } = await app.node([join(root, 'node_modules/typescript/bin/tsc'), '--noEmit']);
  expect(stdout.match(/^\S+\(\d+/gm)).toEqual(
    wrong.map((_, index) => `sample.ts(${right.length + index + 1}`),
  );
});
