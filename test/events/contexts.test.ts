import { BTraceContext4, defineEvent, defineSpan } from 'btrace-sdk';
import { captureTrace } from 'btrace-sdk/fixtures';
import { currentContext, runInContext, startFlightRecorder } from 'btrace-sdk/node';
import { readRecords, readTraces } from 'btrace-sdk/reader';
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { project } from '../support/project.ts';
import { named, spansOf, traced } from './traced.ts';

const mark = defineEvent({ name: 'mark', fields: { n: 'u32' } });

test('a context is announced and ended as a thread, for existing readers', () => {
  const bytes = captureTrace(() => runInContext('job', () => BTraceContext4(200, 0, 5)));
  const records = [...readRecords(bytes)].map(({ category, subCategory, context, data }) => [
    `${category}/${subCategory}`,
    context,
    Buffer.from(data).toString('hex'),
  ]);
  expect(records).toEqual([
    ['3/2', undefined, '08000000010000006a6f62'],
    ['200/0', 8, '05000000'],
    ['3/3', undefined, '080000000100000008000000'],
  ]);
});

test("1,000 concurrent contexts never mix, and the app's own storage is undisturbed", async () => {
  const own = new AsyncLocalStorage();
  const ids = [];
  const job = async (n) => {
    ids[n] = currentContext();
    for (const wait of [() => sleep((n * 7) % 11), turn, () => null]) {
      await wait();
      mark({ n: own.getStore() });
    }
  };
  const start = (_, n) => own.run(n, () => runInContext(`job ${n}`, () => job(n)));
  const marks = named(await traced(() => Promise.all(Array.from({ length: 1000 }, start))), 'mark');
  expect([marks.length, new Set(ids).size]).toEqual([3000, 1000]);
  expect(marks.map(({ context, contextName }) => [context, contextName])).toEqual(
    marks.map(({ fields: { n } }) => [ids[n], `job ${n}`]),
  );
});

test('contexts nest, keep the enclosing span, and end however they are left', async () => {
  const span = defineSpan({ name: 'around' });
  const traces = await traced(async () => {
    await span.run(undefined, () =>
      runInContext('outer', async () => {
        expect(() => runInContext('throws', () => mark({ n: 1 }) && JSON.parse(''))).toThrow();
        await expect(runInContext('rejects', () => Promise.reject('no'))).rejects.toBe('no');
        span.end(span.begin());
        mark({ n: 2 });
      }),
    );
    mark({ n: 3 });
  });
  expect(named(traces, 'mark').map((it) => it.contextName)).toEqual(['throws', 'outer', 'main']);
  expect(named(traces, 'ThreadDestroy')).toHaveLength(3);
  const [outer, inner] = spansOf(traces);
  expect(inner.parent).toBe(outer.id);
});

test('bad arguments are refused by name', () => {
  expect(() => runInContext(1, () => {})).toThrow('name must be a string, got 1');
  expect(() => runInContext('x')).toThrow('fn must be a function, got undefined');
});

test('a context that began before the capture is named in it', async () => {
  const traces = await runInContext('early', () => traced(() => mark({ n: 1 })));
  expect(named(traces, 'mark')).toMatchObject([{ contextName: 'early' }]);
});

test('a flight snapshot names a live context whose announcement is long gone', async () => {
  const folder = project();
  const options = { file: folder.path('out.btrace'), bufferSize: 8192, signals: false };
  const recorder = startFlightRecorder(options);
  try {
    runInContext('long-lived', () => {
      for (let n = 0; n < 20_000; n++) runInContext(`brief ${n}`, () => mark({ n }));
      mark({ n: 0 });
      recorder.snapshotSync(options.file);
    });
  } finally {
    await recorder.stop();
  }
  const marks = named([...readTraces(folder.read('out.btrace'))], 'mark');
  expect(marks.length).toBeLessThan(1000);
  expect(marks.slice(-2).map((it) => it.contextName)).toEqual(['brief 19999', 'long-lived']);
});

test('finished contexts hold no memory, and a living id is passed over when ids come round', async () => {
  const app = project({
    'app.js': `
      import { currentContext, runInContext, startFlightRecorder } from 'btrace-sdk/node';
      startFlightRecorder({ file: 'out.btrace' });
      const heap = () => (gc(), process.memoryUsage().heapUsed);
      await runInContext('living', async () => {
        const mine = currentContext();
        let [before, reused] = [0, 0];
        for (let n = 0; n < 280_000; n++) {
          if (n === 10_000) before = heap();
          const check = () => (reused += currentContext() === mine);
          if (n % 10) runInContext('job ' + n, check);
          else await runInContext('job ' + n, async () => check(await null));
        }
        console.log(JSON.stringify({ reused, grown: heap() - before }));
      });`,
  });
  const { reused, grown } = JSON.parse((await app.node(['--expose-gc', 'app.js'])).stdout);
  expect(reused).toBe(0);
  expect(grown).toBeLessThan(500_000);
});

test('promises are not hooked until a context is used, nor after instruments stop', async () => {
  const app = project({
    'app.js': `
      import { defineEvent, defineSpan } from 'btrace-sdk';
      import { startTracing } from 'btrace-sdk/node';
      import { once } from 'node:events';
      import { createServer } from 'node:http';
      // While promise hooks are on, Node keeps ids on each promise.
      const hooks = () => Object.getOwnPropertySymbols(Promise.resolve()).length;
      const capture = startTracing({ file: 'out.btrace', instrument: ['http', 'gc', 'memory'] });
      defineEvent({ name: 'e' })();
      defineSpan({ name: 's' }).scope().end();
      const unused = hooks();
      const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
      await once(server, 'listening');
      await fetch('http://127.0.0.1:' + server.address().port);
      server.close();
      await capture.stop();
      console.log(unused, hooks());`,
  });
  expect((await app.node(['app.js'])).stdout).toBe('0 0\n');
});
