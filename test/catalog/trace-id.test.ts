import { traceId } from 'btrace-sdk/catalog';
import { captureTrace } from 'btrace-sdk/fixtures';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { project } from '../support/project.js';

function inCapture(...objects) {
  let ids;
  captureTrace(() => void (ids = objects.map(traceId)));
  return ids;
}

test('each object keeps a non-zero word of its own, in every copy of the package', () => {
  const objects = [{}, [], () => {}, Object.freeze({}), Object.create(null)];
  const ids = objects.map(traceId);
  expect(new Set([0, ...ids]).size).toBe(6);
  expect(objects.map(traceId)).toEqual(ids.map((id) => id >>> 0));
  expect(objects.map(createRequire(import.meta.url)('btrace-sdk/catalog').traceId)).toEqual(ids);
  expect(traceId(null)).toBe(0);
});

test('ids in a capture do not depend on earlier captures, and can be asked for afterwards', () => {
  const [reused, fresh, outside] = [{}, {}, {}];
  const known = traceId(outside);
  expect(inCapture(reused, {}, reused)).toEqual([0x800001, 0x800002, 0x800001]);
  expect(inCapture(fresh, outside, reused)).toEqual([0x800001, known, 0x800002]);
  expect([fresh, reused].map(traceId)).toEqual([0x800001, 0x800002]);
});

test('keeps nothing alive, keeps threads apart, and survives a wrong argument', async () => {
  const { node } = project({
    'app.js': `
      import { traceId } from 'btrace-sdk/catalog';
      import { once } from 'node:events';
      import { isMainThread, parentPort, Worker } from 'node:worker_threads';
      const ids = Array.from({ length: 1000 }, () => traceId({}));
      if (isMainThread) {
        const ref = new WeakRef({});
        traceId(ref.deref());
        for (let i = 0; i < 2; i++) {
          ids.push(...(await once(new Worker(new URL(import.meta.url)), 'message'))[0]);
        }
        gc();
        console.log(ref.deref(), new Set(ids).size, traceId('text'));
      } else parentPort.postMessage(ids);`,
  });
  const { stdout, stderr } = await node(['--expose-gc', 'app.js']);
  expect(stdout).toBe('undefined 3000 0\n');
  expect(stderr).toContain('traceId gave 0: it needs an object, got "text"');
});
