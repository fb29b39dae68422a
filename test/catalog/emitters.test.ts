import * as sdk from 'btrace-sdk';
import { emit } from 'btrace-sdk/catalog';
import { captureTrace, scenario } from 'btrace-sdk/fixtures';
import { readRecords, readTraces } from 'btrace-sdk/reader';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project, root } from '../support/project.js';

const { BTrace0, BTrace4, BTraceBig, BTraceN } = sdk;
const { BTraceContext0, BTraceContext4, BTraceContext8, BTraceContext12 } = sdk;
const { BTraceContextBig, BTraceContextN } = sdk;

const traced = (fn) =>
  Buffer.from(captureTrace(fn, { timestamps: {}, context: 0x40 })).toString('hex');
const words = (...values) => Uint32Array.from(values);
const long = `x${'é'.repeat(100)}`;

test.each([
  ['no data', () => emit.CpuUsage.IrqEnd(), () => BTrace0(4, 1)],
  ['a context alone', () => emit.CpuUsage.NewThreadContext(), () => BTraceContext0(4, 6)],
  ['the shortest form', () => emit.CpuUsage.IrqStart(), () => BTrace0(4, 0)],
  ['a longer form', () => emit.CpuUsage.IrqStart({ vector: 9 }), () => BTrace4(4, 0, 9)],
  [
    'a negative word',
    () => emit.ClientServer.MessageComplete({ message: 1, reason: -1 }),
    () => BTraceContext8(6, 6, 1, -1),
  ],
  [
    'narrow fields and padding',
    () => emit.MetaTrace.MetaTraceFilterChange({ category: 14, state: 1 }),
    () => BTraceContext4(15, 3, 0x10e),
  ],
  [
    'more than three words',
    () => emit.Heap.HeapAlloc({ heap: 1, address: 2, size: 3, requestedSize: 4 }),
    () => BTraceContextN(14, 2, 1, 2, words(3, 4)),
  ],
  [
    'a key repeat',
    () => emit.RawEvent.SetEvent({ type: 1, scanCode: 2, repeats: 3 }),
    () => BTraceContext12(21, 1, 1, 2, 3),
  ],
  [
    'a position',
    () => emit.RawEvent.SetEvent({ y: 3, x: 2, type: 1 }),
    () => BTraceContext12(21, 1, 1, 2, 3),
  ],
  [
    'a list of words',
    () => emit.Heap.HeapCallStack({ heap: 1, stack: [...Array(30).keys()] }),
    () => BTraceContextBig(14, 8, 1, words(...Array(30).keys())),
  ],
  [
    'a long file name, in parts',
    () => emit.CodeSegs.CodeSegCreated({ codeSeg: 1, name: long }),
    () => BTraceBig(9, 0, 1, long),
  ],
  [
    'raw bytes, cut',
    () => emit.Iic.MSStatExtEndPil({ id: 1, function: 2, rest: new Uint8Array(90).fill(0x80) }),
    () => BTraceN(25, 43, 1, 2, new Uint8Array(90).fill(0x80)),
  ],
])("%s gives the macro's bytes", (_, emitter, macro) => {
  expect(traced(macro)).not.toBe('');
  expect(traced(emitter)).toBe(traced(macro));
});

test('text of any length is cut or split as the macros do it', () => {
  for (const text of ['', long, ...[79, 80, 81, 84, 85].map((length) => 'a'.repeat(length))]) {
    expect(traced(() => emit.FastMutex.FastMutexName({ mutex: 1, name: text }))).toBe(
      traced(() => BTraceN(17, 3, 1, 0, text)),
    );
    expect(traced(() => emit.KernPrintf({ threadId: 1, text }))).toBe(
      traced(() => BTraceContextBig(1, 0, 1, text)),
    );
  }
});

test('every standard record is written again from the fields that the reader gives', () => {
  const shown = (it) => [it.category, it.subCategory, it.context !== undefined, [...it.data]];
  const traces = [...readTraces(scenario('catalog', { records: 400 }))].filter(
    ({ name, fields }) => !(name === 'SetEvent' && fields.rest),
  );
  const again = captureTrace(() => {
    for (const { category, name, fields } of traces) {
      const group = Object.keys(sdk.Category).find((key) => sdk.Category[key] === category);
      (category < 3 ? emit : emit[group])[name](fields);
    }
  });
  expect(new Set(traces.map(({ name }) => name)).size).toBe(258);
  expect([...readRecords(again)].map(shown)).toEqual(traces.map(shown));
});

test('the filters apply', () => {
  const results = [];
  const both = () =>
    results.push(emit.CpuUsage.IrqEnd(), emit.Heap.HeapFree({ heap: 1, address: 2 }));
  const bytes = captureTrace(both, { categories: ['Heap'] });
  expect(results).toEqual([false, true]);
  expect([...readRecords(bytes)].map(({ category }) => category)).toEqual([14]);
});

test.each([[[]], [['--disallow-code-generation-from-strings']]])(
  'unusable fields record nothing and warn once, with flags %j',
  async (flags) => {
    const { node } = project({
      'app.js': `
        import { emit } from 'btrace-sdk/catalog';
        import { captureTrace } from 'btrace-sdk/fixtures';
        const hostile = new Proxy({}, { get() { throw new Error('no'); } });
        const results = [];
        const bytes = captureTrace(() => {
          for (const fields of [{ heap: 1 }, undefined, null, 5, hostile]) {
            results.push(emit.Heap.HeapFree(fields), emit.RawEvent.SetEvent(fields));
          }
          results.push(emit.RawEvent.SetEvent({ type: 1, x: 2 }), emit.CpuUsage.IrqStart(hostile));
          emit.CpuUsage.IrqEnd();
        });
        console.log(results.includes(true), bytes.length);`,
    });
    const { stdout, stderr } = await node([...flags, 'app.js']);
    expect(stdout).toBe('false 4\n');
    expect(stderr.match(/HeapFree recorded nothing.*address must be a number/g)).toHaveLength(1);
  },
);

test('argument types come from the table', async () => {
  const { node } = project({
    'app.ts': `
      import { emit } from 'btrace-sdk/catalog';
      const recorded: boolean = emit.Heap.HeapFree({ heap: 1, address: 2 });
      emit.CpuUsage.IrqEnd();
      emit.CpuUsage.IrqStart();
      emit.CpuUsage.IrqStart({ vector: 1 });
      emit.FastMutex.FastMutexName({ mutex: 1, name: 'lock' });
      emit.RawEvent.SetEvent({ type: 1, x: 2, y: 3 });
      emit.RDebugPrintf({ threadId: 1, text: 'hello' });
      // @ts-expect-error a missing field
      emit.Heap.HeapFree({ heap: 1 });
      // @ts-expect-error no fields
      emit.Heap.HeapFree();
      // @ts-expect-error a wrong type
      emit.FastMutex.FastMutexName({ mutex: 1, name: 2 });
      // @ts-expect-error an unknown field
      emit.Heap.HeapFree({ heap: 1, address: 2, size: 3 });
      // @ts-expect-error an unknown sub-category
      emit.Heap.IrqEnd();`,
  });
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const options = '--noEmit --strict --skipLibCheck --module nodenext --lib es2023'.split(' ');
  expect(await node([tsc, ...options, 'app.ts'])).toMatchObject({ stdout: '', code: 0 });
});
