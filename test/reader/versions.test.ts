// versions/N.btrace was written by the release that brought format version N. Never regenerate one.

import { readTraces } from 'btrace-sdk/reader';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { numbers, upTo } from '../support/service.ts';

test('a file of format version 1 opens whole', () => {
  const traces = [...readTraces(readFileSync(new URL('versions/1.btrace', import.meta.url)))];
  expect(numbers(traces.filter(({ threadName }) => threadName === 'worker-1'))).toEqual(upTo(200));
  const fields = { a: 1, b: -2, c: 3n, d: -4n, e: 0.5, f: true, g: 'é'.repeat(60), i: 'y' };
  expect(traces.slice(-9)).toMatchObject([
    { name: 'span', span: { phase: 'begin', id: 1 }, fields: { n: 1 }, timeNs: 137_519_368n },
    { name: 'all', uid: 9, fields, contextName: 'request', source: { file: 'v1.js', line: 7 } },
    { name: 'depth', unit: 'jobs', fields: { value: 7 }, process: { host: 'example', pid: 8526 } },
    { category: 201, source: { file: 'v1.js', line: 10 } },
    { span: { phase: 'begin', id: 2, parent: 1 } },
    { span: { phase: 'end', id: 2, error: 'Error: no' } },
    { span: { phase: 'end', id: 1 }, fields: { rows: 3 } },
    { name: 'ThreadDestroy' },
    { name: 'Crash', fields: { error: 'boom' } },
  ]);
  expect([...traces.at(-8).fields.h]).toEqual([1, 2, 3]);
});
