import { startTracing } from 'btrace-sdk/node';
import { readRecords } from 'btrace-sdk/reader';
import { buildSync } from 'esbuild';
import { existsSync, rmSync, statSync } from 'node:fs';
import { Writable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { project } from '../support/project.ts';
import { gapsIn, lossOf, numbers, said, service, upTo } from '../support/service.ts';
import { wordsOf } from '../support/tracer.ts';

test('a file starts with the time base and the names, and is for its owner', async () => {
  const app = service(
    `startTracing({ file }); sdk.BTraceContext0(200, 0); say([process.pid, Date.now()]);`,
  );
  const [[pid, now]] = await app.run();
  const [first] = readRecords(app.read('out/app.btrace'));
  expect(first).toMatchObject({ category: 15, subCategory: 0, timestamp: 0, timestamp2: 0 });
  expect(wordsOf(first)).toEqual([0xcb89705f, 0xeb89705f, 1]);
  const last = app.traces().at(-1);
  expect(last).toMatchObject({ cpu: 0, threadName: 'main', process: { pid, name: 'app.js' } });
  expect(Math.abs(Number(last.wallNs / 1_000_000n) - now)).toBeLessThan(2000);
  expect(statSync(app.path('out/app.btrace')).mode & 0o777).toBe(0o600);
  expect(app.files()).toEqual(['app.btrace']);
});

test("'wait' loses nothing, though the event loop never turns", async () => {
  const app = service(`
    const capture = startTracing({ file, bufferSize: 4096, whenFull: 'wait' });
    count(50_000);
    sdk.BTraceBig(201, 0, 0, 'x'.repeat(100_000));
    say([fs.statSync(file).size, capture.stats]);`);
  const [[written, stats]] = await app.run();
  expect(written).toBeGreaterThan(1_000_000);
  expect(stats).toEqual({ offered: 51_250, dropped: 0, overwritten: 0 });
  expect(numbers(app.traces())).toEqual(upTo(50_000));
  expect(app.traces().at(-1).data).toHaveLength(100_004);
});

test("'drop' counts and flags every gap, the last one too", async () => {
  const app = service(`
    const capture = startTracing({ file, bufferSize: 4096 });
    for (let i = 0; i < 5; i++) (count(20_000), await capture.flush());
    count(20_000);
    await capture.stop();
    say(capture.stats);`);
  const [stats] = await app.run();
  const traces = app.traces();
  expect(gapsIn(traces)).toBeGreaterThan(0);
  expect([stats.offered, numbers(traces).length + stats.dropped, lossOf(traces)]).toEqual([
    120_000,
    120_000,
    stats.dropped,
  ]);
  expect(numbers(traces).at(-1) === 119_999 || traces.at(-1).missingBefore).toBe(true);
});

test('a last gap is flagged though an earlier Loss record has counted it', async () => {
  const app = service(`
    const { Writable } = await import('node:stream');
    const sink = new Writable({ write: (chunk, _, done) => (fs.appendFileSync(file, chunk), done()) });
    const capture = startTracing({ sink, bufferSize: 4096 });
    for (let i = 0; i < 2; i++) (count(1000), capture.flushSync());`);
  await app.run();
  expect(app.traces().at(-1)).toMatchObject({ missingBefore: true, fields: { dropped: 0n } });
  expect(lossOf(app.traces())).toBe(2 * (1000 - 204));
});

test('a lone flush resolves, and flushSync returns with the records on disk', async () => {
  const app = service(`
    const capture = startTracing({ file, flushIntervalMs: 1e6 });
    const sizes = [fs.statSync(file).size];
    count(1); capture.flushSync(); sizes.push(fs.statSync(file).size);
    count(1); await capture.flush(); sizes.push(fs.statSync(file).size);
    say(sizes.map((size) => size - sizes[0]));`);
  expect(await app.run()).toEqual([[0, 20, 40]]);
});

test('starting replaces the handler and the filters, and stopping restores them', async () => {
  const app = service(`
    const ring = new sdk.RingBuffer();
    sdk.setHandler(ring); sdk.setFilter(1, true); sdk.setFilter2(5, true);
    sdk.addPrimer(200, () => count(1));
    const state = () => [[1, 14, 200].filter(sdk.checkFilter), sdk.getFilter2().uids, process.eventNames().length, process.kill.name];
    const before = state();
    const capture = startTracing({ file, categories: ['heap', 200], uids: [7] });
    say(state().slice(0, 2));
    try { startFlightRecorder({ file }); } catch (error) { say(error.message); }
    const stopping = capture.stop();
    const second = startTracing({ file: 'out/second.btrace' });
    await Promise.all([stopping, capture.stop()]);
    count(1);
    second[Symbol.dispose]();
    say([JSON.stringify(state()) === JSON.stringify(before), sdk.setHandler(null) === ring, ring.stats.offered]);`);
  expect(await app.run()).toEqual([
    [[14, 200], [7]],
    expect.stringMatching(/already running/),
    [true, true, 0],
  ]);
  expect([numbers(app.traces()), numbers(app.traces('out/second.btrace'))]).toEqual([[0], [1, 2]]);
});

describe('the named path', () => {
  const body = `
    const capture = startTracing({ file: process.argv[3] ?? file });
    next = Number(process.argv[2]); count(1); capture.flushSync();
    say([capture.file, process.pid]);
    if (next === 101) stayAlive();`;

  test('holds the newest run, and earlier files are moved aside', async () => {
    const app = service(body);
    app.write('out/app.btrace', 'not a trace');
    for (const run of ['1', '2']) await app.run(run);
    expect(app.files()).toEqual(['app.000001.btrace', 'app.000002.btrace', 'app.btrace']);
    expect(app.read('out/app.000001.btrace').toString()).toBe('not a trace');
    expect([numbers(app.traces('out/app.000002.btrace')), numbers(app.traces())]).toEqual([
      [1],
      [2],
    ]);
  });

  test('stays with a live writer, and is free again once that is killed', async () => {
    const app = service(body);
    const first = app.start('100');
    await first.printed('app.btrace');
    const [[file, pid]] = await app.run('2');
    expect(file).toBe(app.path(`out/app-${pid}.btrace`));
    first.child.kill('SIGKILL');
    await first.done;
    await app.run('3');
    expect([numbers(app.traces('out/app.000001.btrace')), numbers(app.traces())]).toEqual([
      [100],
      [3],
    ]);
  });

  test('may hold the pid, and a stale lock does not stop it', async () => {
    const app = service(body);
    const [[file, pid]] = await app.run('1', 'out/{pid}.btrace');
    expect(file).toBe(app.path(`out/${pid}.btrace`));
    app.write('out/.app.btrace.lock', '');
    await app.run('2');
    expect(app.files()).toEqual([`${pid}.btrace`, 'app.btrace']);
  });

  test('gives each of eight cluster processes a whole file', async () => {
    const app = service(`
      const { default: cluster } = await import('node:cluster');
      if (cluster.isPrimary) {
        let started = 0;
        for (let i = 0; i < 8; i++) cluster.fork();
        cluster.on('message', () => ++started === 8 && cluster.disconnect());
      } else {
        startTracing({ file });
        count(5000);
        process.send('started');
      }`);
    app.write('out/app.btrace', 'an earlier file');
    await app.run();
    const files = app.files().filter((name) => name !== 'app.000001.btrace');
    expect(files).toHaveLength(8);
    expect(files).toContain('app.btrace');
    for (const name of files) expect(numbers(app.traces(`out/${name}`))).toEqual(upTo(5000));
  });
});

test.each(['cjs', 'esm'])(
  'an app bundled as %s traces through the collector, without node_modules',
  async (format) => {
    const app = project({
      'main.js': `
      import { BTrace4 } from 'btrace-sdk';
      import { startTracing } from 'btrace-sdk/node';
      import { statSync } from 'node:fs';
      const capture = startTracing({ file: 'app.btrace' });
      for (let i = 0; i < 10_000; i++) BTrace4(200, 0, i);
      // Only the collector can end this loop.
      while (statSync('app.btrace').size < 160_000);
      console.log(capture.stats.dropped);`,
    });
    const outfile = app.path(format === 'cjs' ? 'bundle.cjs' : 'bundle.js');
    buildSync({
      entryPoints: [app.path('main.js')],
      bundle: true,
      minify: true,
      platform: 'node',
      format,
      outfile,
    });
    rmSync(app.path('node_modules'), { recursive: true });
    expect(await app.node([outfile])).toMatchObject({ code: 0, stdout: '0\n', stderr: '' });
    expect([...readRecords(app.read('app.btrace'))].filter((r) => r.category === 200)).toHaveLength(
      10_000,
    );
  },
);

test('a bad path throws at once, and leaves tracing free to start', async () => {
  const app = service(`
    for (const bad of ['missing/app.btrace', 'out', 'app.js/x']) {
      try { startTracing({ file: bad }); } catch (error) { say([error.code, error.message.includes(bad), sdk.checkFilter(200)]); }
    }
    try { startTracing({ sink: 987 }); } catch (error) { say(error.code); }
    startTracing({ file });`);
  const { stdout } = await app.node(['app.js']);
  expect(said(stdout)).toEqual([
    ['ENOENT', true, false],
    ['EISDIR', true, false],
    ['ENOTDIR', true, false],
    'EBADF',
  ]);
  expect(app.files()).toEqual(['app.btrace']);
});

test.each([
  [
    { bufferSize: 100 },
    new RangeError('bufferSize must be between 4096 and 1073741824 bytes, got 100'),
  ],
  [{ whenFull: 'block' }, /whenFull must be one of "drop", "wait", got "block"/],
  [{ buffersize: 1 }, /unknown option "buffersize"/],
  [{ categories: 'heap' }, /categories must be 'all' or an array/],
  [{ instrument: ['https'] }, /instrument\[0\] must be one of/],
  [{ rotate: { maxBytes: 1 } }, /rotate.maxBytes must be between 4096/],
  [{ flushIntervalMs: 0 }, /flushIntervalMs must be between 1/],
  [{ sink: 1 }, /one of file and sink, got both/],
  [{ file: undefined }, /one of file and sink, got neither/],
  [{ file: undefined, sink: {} }, /sink must be a file descriptor or a Writable/],
  [{ file: undefined, sink: 1, rotate: { maxBytes: 4096 } }, /rotate needs a regular file/],
  [{ file: undefined, sink: new Writable(), whenFull: 'wait' }, /cannot be 'wait' with a Writable/],
])('bad options touch no file: case %#', (options, error) => {
  const file = project().path('app.btrace');
  expect(() => startTracing({ file, ...options })).toThrow(error);
  expect(existsSync(file)).toBe(false);
});
