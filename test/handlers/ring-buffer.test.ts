import {
  BTrace4,
  BTraceN,
  crashReadFirst,
  crashReadNext,
  Flags,
  Mode,
  RingBuffer,
  setHandler,
  systemCrashed,
  teeHandler,
} from 'btrace-sdk';
import fc from 'fast-check';
import { deepStrictEqual } from 'node:assert';
import { describe, expect, test } from 'vitest';
import { hex, install, recordsOf, wordsOf } from '../support/tracer.ts';

const FREE = Mode.Enable | Mode.FreeRunning;
const view = (bytes) =>
  recordsOf(bytes).map((record) => {
    const [id] = wordsOf(record);
    return {
      id,
      size: (record.size + 3) & ~3,
      missing: Boolean(record.flags & Flags.MissingRecord),
      intact: record.data.subarray(8).every((byte) => byte === (id & 0xff)),
    };
  });
const ids = (bytes) => view(bytes).map(({ id }) => id);
const bytesIn = (queue) => queue.reduce((sum, { size }) => sum + size, 0);

/** What a ring should do, with an array. */
class ModelQueue {
  queue = [];
  stats = { offered: 0, dropped: 0, overwritten: 0 };
  gap = false;

  constructor(size, freeRunning) {
    Object.assign(this, { size, freeRunning });
  }

  offer(size) {
    const record = { id: this.stats.offered++, size, missing: this.gap, intact: true };
    this.gap = bytesIn(this.queue) + size > this.size && !this.freeRunning;
    if (this.gap) return void this.stats.dropped++;
    this.queue.push(record);
    while (bytesIn(this.queue) > this.size) {
      this.queue.shift();
      this.queue[0].missing = true;
      this.stats.overwritten++;
    }
  }
}

describe.each([
  ['directly', (ring) => ring],
  ['through a tee', (ring) => teeHandler(ring)],
])('written %s', (_, wrap) => {
  test.each([Mode.Enable, FREE])('mode %i matches a model queue over hundreds of wraps', (mode) => {
    install();
    const burst = fc.array(fc.nat(80), { maxLength: 14, size: 'max' });
    const rounds = fc.array(fc.tuple(burst, burst), { minLength: 900, maxLength: 900 });
    const property = fc.property(fc.integer({ min: 32, max: 160 }), rounds, (words, script) => {
      const ring = new RingBuffer({ size: words * 4, mode });
      const model = new ModelQueue(words * 4, mode === FREE);
      setHandler(wrap(ring));
      let stored = 0;
      const trace = (length) => {
        const id = model.stats.offered;
        model.offer((12 + length + 3) & ~3);
        if (!model.gap) stored += 12 + length;
        if (!BTraceN(200, 0, id, 0, new Uint8Array(length).fill(id))) throw new Error('refused');
      };
      for (const [before, between] of script) {
        before.forEach(trace);
        deepStrictEqual(view(ring.snapshot()), model.queue);
        const data = ring.getData();
        const [got, copy] = [view(data), hex(data)];
        deepStrictEqual(got, model.queue.slice(0, Math.max(got.length, 1)));
        // A free-running ring has moved them out of the way; the other kind holds their space.
        if (mode === FREE) model.queue.splice(0, got.length);
        between.forEach(trace);
        expect(hex(data)).toBe(copy);
        ring.dataUsed();
        if (mode !== FREE) model.queue.splice(0, got.length);
      }
      expect(ring.stats).toEqual(model.stats);
      expect(stored / ring.size).toBeGreaterThan(200);
    });
    fc.assert(property, { seed: 2008, numRuns: 4 });
  });
});

test('it lives in shared memory, and getData repeats until dataUsed', () => {
  for (const mode of [Mode.Enable, FREE]) {
    const ring = install(new RingBuffer({ size: 4096, mode }));
    expect(ring.getData()).toHaveLength(0);
    BTrace4(200, 0, 1);
    expect(ring.getData().buffer).toBeInstanceOf(SharedArrayBuffer);
    expect(ids(ring.getData())).toEqual([1]);
    BTrace4(200, 0, 2);
    expect(ids(ring.snapshot())).toEqual([1, 2]);
    ring.dataUsed();
    ring.dataUsed();
    expect(ids(ring.getData())).toEqual([2]);
  }
});

test('disabled, it stores and counts nothing', () => {
  const ring = install(new RingBuffer({ mode: 0 }));
  expect(BTrace4(200, 0, 1)).toBe(false);
  ring.mode = Mode.Enable;
  expect(BTrace4(200, 0, 2)).toBe(true);
  ring.mode = Mode.FreeRunning;
  expect(BTrace4(200, 0, 3)).toBe(false);
  expect([ids(ring.snapshot()), ring.stats.offered]).toEqual([[2], 1]);
});

test('records lent out before a switch to free-running are read once', () => {
  const ring = install(new RingBuffer({ size: 128 }));
  BTrace4(200, 0, 0);
  ring.getData();
  ring.mode = FREE;
  for (let id = 1; id <= 20; id++) BTrace4(200, 0, id);
  ring.dataUsed();
  expect([ids(ring.getData())[0], ring.stats.overwritten]).toEqual([5, 4]);
});

test('empty and resize discard, and count what was never read', () => {
  const ring = install(new RingBuffer({ size: 1000 }));
  BTrace4(200, 0, 1);
  ring.getData();
  BTrace4(200, 0, 2);
  ring.empty();
  BTrace4(200, 0, 3);
  ring.resize(130);
  BTrace4(200, 0, 4);
  expect([ring.size, ids(ring.getData())]).toEqual([132, [4]]);
  expect(ring.stats).toEqual({ offered: 4, dropped: 0, overwritten: 2 });
});

describe('requestData', () => {
  const settled = (promise) =>
    Promise.race([
      promise.then(() => true),
      Promise.resolve()
        .then()
        .then()
        .then()
        .then()
        .then(() => false),
    ]);

  test('is woken by the record that reaches the size, with no turn of the event loop', async () => {
    const ring = install();
    const request = ring.requestData(24);
    BTrace4(200, 0, 1);
    BTrace4(200, 0, 2);
    expect(await settled(request)).toBe(false);
    BTrace4(200, 0, 3);
    expect(await settled(request)).toBe(true);
    expect(await settled(ring.requestData(0))).toBe(true);
  });

  test.each([Mode.Enable, FREE])('completes when the buffer fills in mode %i', async (mode) => {
    const request = install(new RingBuffer({ size: 256, mode })).requestData(1e6);
    for (let i = 0; i < 3; i++) BTraceN(200, 0, 0, 0, 'x'.repeat(80));
    expect(await settled(request)).toBe(true);
  });

  test('allows one at a time, and can be cancelled', async () => {
    const ring = install();
    const abort = new AbortController();
    const first = ring.requestData(1, { signal: abort.signal });
    await expect(ring.requestData()).rejects.toThrow(/already pending/);
    abort.abort();
    await expect(first).rejects.toMatchObject({ name: 'AbortError' });
    await expect(ring.requestData(1, { signal: abort.signal })).rejects.toMatchObject({
      name: 'AbortError',
    });
    const second = ring.requestData();
    ring.cancelRequestData();
    await expect(second).rejects.toMatchObject({ name: 'AbortError' });
  });
});

test('a stream gives every record once, and ends on close', async () => {
  const ring = install(new RingBuffer({ size: 128 }));
  const reading = (async () => {
    const chunks = [];
    for await (const chunk of ring.stream()) chunks.push(chunk);
    return chunks.flatMap(ids);
  })();
  for (let id = 0; id < 100; id++) {
    BTrace4(200, 0, id);
    if (id % 7 === 0) await new Promise(setImmediate);
  }
  ring.close();
  expect(await reading).toEqual([...Array(100).keys()]);
  expect(() => (ring.mode = Mode.Enable)).toThrow(/closed/);
});

test('a cancelled stream leaves the records, and frees the request', async () => {
  const ring = install();
  const reader = ring.stream().getReader();
  void reader.read();
  await new Promise(setImmediate);
  await reader.cancel();
  BTrace4(200, 0, 1);
  await ring.requestData();
  expect(ids(ring.getData())).toEqual([1]);
});

test('the crash controls stop it, and read it again and again, through a tee too', () => {
  const ring = new RingBuffer({ size: 128, mode: FREE });
  install(teeHandler({ write: () => false }, ring));
  for (let id = 0; id < 20; id++) BTrace4(200, 0, id);
  systemCrashed();
  expect(BTrace4(200, 0, 99)).toBe(false);
  for (let i = 0; i < 2; i++) {
    expect(view(crashReadFirst())[0]).toMatchObject({ id: 4, missing: true });
    expect(crashReadNext()).toHaveLength(0);
  }
});

test('a subclass that overrides write is called', () => {
  const sizes = [];
  class Spy extends RingBuffer {
    write(record) {
      sizes.push(record.paddedSize);
      return super.write(record);
    }
  }
  const ring = install(new Spy());
  BTrace4(200, 0, 7);
  expect([sizes, ids(ring.getData())]).toEqual([[8], [7]]);
});

test.each([
  [{ size: 100 }, new RangeError('size must be between 128 and 1073741824 bytes, got 100')],
  [{ size: '4096' }, /size must be a number.*got "4096"/],
  [{ mode: 4 }, /mode must be between 0 and 3, got 4/],
  [{ bytes: 1 }, /unknown option "bytes"/],
])('%j is refused', (options, error) => expect(() => new RingBuffer(options)).toThrow(error));
