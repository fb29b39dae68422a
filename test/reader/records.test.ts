import { buildTrace, scenario } from 'btrace-sdk/fixtures';
import { readRecords, readTraces } from 'btrace-sdk/reader';
import fc from 'fast-check';
import { createReadStream, readFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { sharedTest } from '../support/shared';
import { chunked, firstWord, gather, hex, numbered } from './samples';

test('a record gives the words that its flags announce, and no others', () => {
  const bytes = Buffer.from(
    '0400c801' + '1dbffe02' + '00001000' + '01000000020000000300000004000000ffffffff' + '61cccccc',
    'hex',
  );
  expect([...readRecords(bytes)]).toStrictEqual([
    { offset: 0, size: 4, flags: 0, category: 200, subCategory: 1, data: new Uint8Array(0) },
    {
      ...{ offset: 4, size: 29, flags: 0xbf, category: 254, subCategory: 2, header2: 0x100000 },
      ...{ timestamp: 1, timestamp2: 2, context: 3, pc: 4, extra: 0xffffffff },
      data: Uint8Array.of(0x61),
    },
  ]);
});

test('any legal records read back, whatever their flags and categories', () => {
  const word = fc.integer({ min: 0, max: 0xffffffff });
  const byte = fc.integer({ min: 0, max: 255 });
  const record = fc.record(
    {
      ...{ category: byte, subCategory: byte, data: fc.uint8Array({ maxLength: 88, size: 'max' }) },
      ...{ header2: word, timestamp: word, timestamp2: word, context: word, pc: word, extra: word },
      ...{ truncated: fc.boolean(), missingBefore: fc.boolean() },
    },
    { requiredKeys: ['category', 'subCategory', 'data'] },
  );
  fc.assert(
    fc.property(fc.array(record, { maxLength: 40 }), byte, (specs, padding) => {
      const bytes = buildTrace(specs, { padding });
      expect(hex(buildTrace(readRecords(bytes), { padding }))).toBe(hex(bytes));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('a record with odd flags is not taken for the text that it mostly is', () => {
  const record = { category: 166, subCategory: 207, truncated: true, missingBefore: true };
  const bytes = buildTrace(Array(3).fill({ ...record, text: 'x'.repeat(64) }));
  expect([...readRecords(bytes)]).toHaveLength(3);
});

test('bytes may be any buffer or view, of any realm and alignment', () => {
  const bytes = numbered(3);
  const odd = new Uint8Array(new SharedArrayBuffer(bytes.length + 3), 1, bytes.length);
  odd.set(bytes);
  const foreign = runInNewContext('Uint8Array.from(bytes)', { bytes });
  const view = new DataView(odd.buffer, 1, bytes.length);
  for (const input of [
    bytes.buffer,
    odd,
    view,
    foreign,
    foreign.buffer,
    new Int32Array(bytes.buffer),
  ]) {
    expect([...readRecords(input)].map(firstWord)).toEqual([0, 1, 2]);
  }
});

test('bytes can be walked twice, and an empty input is an empty trace', async () => {
  const traces = readTraces(numbered(3));
  expect([[...traces].length, [...traces].length]).toEqual([3, 3]);
  expect([...readTraces(new Uint8Array(0))]).toEqual([]);
  expect(await gather(readRecords(Readable.from([])))).toEqual([]);
});

test.each([1, 7, 116, 5000])('a stream in chunks of %i gives what the bytes give', async (size) => {
  const bytes = scenario('mixed', { records: 200 });
  expect(await gather(readRecords(chunked(bytes, size)))).toEqual([...readRecords(bytes)]);
  expect(await gather(readTraces(chunked(bytes, size)))).toEqual([...readTraces(bytes)]);
});

test('records stay valid when a stream reuses its buffer', async () => {
  async function* reusing() {
    const buffer = new Uint8Array(120);
    for (let i = 0; i < 5; i++) yield (buffer.set(numbered(10, 10 * i)), buffer);
  }
  expect(await gather(readRecords(reusing()))).toEqual([...readRecords(numbered(50))]);
});

test('a web stream is read as it comes, and is cancelled when the loop is left', async () => {
  let isCancelled = false;
  const stream = new ReadableStream({
    start: (controller) => controller.enqueue(buildTrace([{ category: 100, words: [5] }])),
    cancel: () => void (isCancelled = true),
  });
  for await (const trace of readTraces(stream)) {
    expect(firstWord(trace)).toBe(5);
    break;
  }
  expect(isCancelled).toBe(true);
});

test('a stream that stalls in mid-record gives the whole ones first', async () => {
  const stream = new PassThrough();
  const bytes = numbered(3);
  stream.write(bytes.subarray(0, 26));
  const seen = [];
  for await (const record of readRecords(stream)) {
    if (seen.push(firstWord(record)) === 2) stream.end(bytes.subarray(26));
  }
  expect(seen).toEqual([0, 1, 2]);
});

test('a stream that fails gives what came, and then its error', async () => {
  async function* failing() {
    yield numbered(3);
    throw new Error('unplugged');
  }
  const seen = [];
  const read = async () => {
    for await (const record of readRecords(failing())) seen.push(firstWord(record));
  };
  await expect(read()).rejects.toThrow('unplugged');
  expect(seen).toEqual([0, 1, 2]);
});

test('arguments are checked at the call', async () => {
  const bytes = numbered(1);
  expect(() => readRecords('app.btrace')).toThrow(/input must be a buffer.*got "app.btrace"/);
  expect(() => readRecords(bytes, { order: 'time' })).toThrow('unknown option "order"');
  expect(() => readTraces(bytes, { onProblem: 1 })).toThrow('onProblem must be a function');
  expect(() => readTraces(bytes, { tickRate: 0 })).toThrow(RangeError);
  expect(() => readTraces(bytes, { order: 'cpu' })).toThrow('order must be one of');
  expect(() => readTraces(bytes, { window: 5 })).toThrow("window needs order: 'time'");
  await expect(gather(readRecords(Readable.from(['text'])))).rejects.toThrow('a chunk must be');
});

sharedTest('captures/ulogger.btrace', 'a real capture reads with its known facts', async (path) => {
  const records = [...readRecords(readFileSync(path))];
  const inCategory = (category) => records.filter((one) => one.category === category).length;
  expect([records.length, ...[3, 194, 195].map(inCategory)]).toEqual([42718, 363, 35042, 7313]);

  const traces = await gather(readTraces(createReadStream(path)));
  const joined = traces.filter((trace) => trace.records > 1);
  expect([traces.length, joined.length]).toEqual([41045, 1544]);
  expect(joined.reduce((sum, trace) => sum + trace.records, 0)).toBe(3217);
  expect(traces.some((trace) => trace.incomplete || trace.timeNs !== undefined)).toBe(false);
  // The last stamp is 557,348,032 above the first, and the clock wraps once between them.
  expect(traces.at(-1).ticks - traces[0].ticks).toBe(2n ** 32n + 557_348_032n);

  const ofFileServer = traces.filter((trace) => trace.fields?.process === 0x0095281c);
  const named = ofFileServer.find((trace) => trace.name === 'ProcessName');
  expect(named.fields.name).toBe('EFile.exe[100039e3]0001');
  const threads = ofFileServer.filter((trace) => trace.name === 'ThreadId');
  expect(new Set(threads.map((trace) => trace.fields.thread)).size).toBe(10);
});
