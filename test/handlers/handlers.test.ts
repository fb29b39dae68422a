import * as sdk from 'btrace-sdk';
import { readTraces } from 'btrace-sdk/reader';
import { expect, test, vi } from 'vitest';
import { hex, install, recordsOf, wordsOf } from '../support/tracer.ts';

const { BTrace4, BTraceBig, callbackHandler, RingBuffer, setHandler, teeHandler } = sdk;
const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
const summary = (bytes) => recordsOf(bytes).map((r) => (r.flags & 0x80 ? '!' : '') + wordsOf(r)[0]);

test('setHandler gives the previous handler, and without one a call is false', () => {
  const ring = install();
  expect(setHandler(null)).toBe(ring);
  expect(BTrace4(200, 0, 1)).toBe(false);
  expect(() => setHandler({})).toThrow('handler.write must be a function, got undefined');
});

test('a handler gets one reused record, and a callback gets copies', () => {
  const [seen, kept] = [new Set(), []];
  const write = (record) => Boolean(seen.add(record));
  install(
    teeHandler(
      { write },
      callbackHandler((bytes) => kept.push(bytes)),
    ),
  );
  sdk.BTraceN(200, 1, 2, 3, 'a');
  BTrace4(200, 4, 5);
  expect(kept.map(hex)).toEqual(['0d00c801020000000300000061000000', '0800c80405000000']);
  expect([...seen].map(({ words, paddedSize }) => [words[1], paddedSize])).toEqual([[5, 8]]);
});

test('no further part follows a false', () => {
  let parts = 0;
  install({ write: () => ++parts < 2 });
  expect([BTraceBig(200, 0, 0, new Uint8Array(400)), parts]).toEqual([false, 2]);
});

test('a handler that throws or scribbles harms nobody, and its gap is flagged', () => {
  const [steady, shaky] = [new RingBuffer(), new RingBuffer()];
  const write = (record) => {
    if (record.words[1] !== 2) return shaky.write(record);
    record.bytes.fill(0xff);
    throw new Error('no luck');
  };
  install(teeHandler({ write }, steady));
  expect([1, 2, 3].map((id) => BTrace4(200, 0, id))).toEqual([true, true, true]);
  expect([summary(steady.snapshot()), summary(shaky.snapshot())]).toEqual([
    ['1', '2', '3'],
    ['1', '!3'],
  ]);
  setHandler({ write });
  expect(BTrace4(200, 0, 2)).toBe(false);
  expect(warnings.mock.calls.filter(([message]) => message.includes('no luck'))).toHaveLength(1);
});

test('what a handler traces comes after the record in hand, and both are whole', () => {
  const ring = new RingBuffer();
  install({
    write(record) {
      if (record.bytes[3] === 1) BTraceBig(200, 2, 0, 'inner'.repeat(40));
      return ring.write(record);
    },
  });
  BTraceBig(200, 1, 0, 'outer'.repeat(30));
  const texts = [...readTraces(ring.snapshot())].map(({ data }) =>
    Buffer.from(data.subarray(4)).toString(),
  );
  expect(texts.sort()).toEqual(['inner'.repeat(40), 'inner'.repeat(40), 'outer'.repeat(30)]);
  expect(recordsOf(ring.snapshot())[0].subCategory).toBe(1);
});

test('a handler that traces on every record comes to an end, with the gap flagged', () => {
  const ring = new RingBuffer();
  install({ write: (record) => (BTrace4(200, 0, record.words[1] + 1), ring.write(record)) });
  BTrace4(200, 0, 0);
  BTrace4(200, 0, 10);
  expect(summary(ring.snapshot())).toEqual(['0', '1', '2', '3', '!10', '11', '12', '13']);
});

test('a handler that swaps itself out still gets the whole trace', () => {
  const [first, second] = [new RingBuffer(), new RingBuffer()];
  install({ write: (record) => (setHandler(second), first.write(record)) });
  BTraceBig(200, 0, 1, new Uint8Array(200));
  BTrace4(200, 0, 2);
  expect([...readTraces(first.snapshot())].map(({ data }) => data.length)).toEqual([204]);
  expect(summary(second.snapshot())).toEqual(['2']);
});

test('the console handler prints a safe line for each record', () => {
  const lines = [];
  install(sdk.consoleHandler((line) => lines.push(line)));
  for (const category of [0, 14]) sdk.setFilter(category, true);
  sdk.setContextProvider(() => 8);
  sdk.printf('red \x1b[31m\n');
  sdk.setClock({ frequency: 1, now: () => 5n });
  sdk.BTracePc8(sdk.Category.Heap, sdk.Heap.HeapFree, 1, 2, 0xabc);
  sdk.BTraceN(200, 1, 0, 0, 'n'.repeat(81));
  expect(lines).toEqual([
    'RDebugPrintf/0 context=0x00000008 0x00000000 "red \\u001b[31m\\n"',
    '5 Heap/HeapFree pc=0x00000abc 0x00000001 0x00000002',
    `5 200/1 0x00000000 0x00000000 "${'n'.repeat(80)}" [truncated]`,
  ]);
});
