import { buildTrace, injectFault, splitParts } from 'btrace-sdk/fixtures';
import { expect, test } from 'vitest';
import { join, loss, noise, numbered, preamble } from '../reader/samples';
import { project } from '../support/project';

const big = { category: 200, extra: 1, data: noise(204, 1) };
const check = (files) => project(files).btrace(['check', ...Object.keys(files)]);

test('a flagged gap is reported, and is no fault even where it took parts', async () => {
  const before = buildTrace([...preamble(), splitParts(big)[0]]);
  const bytes = join(before, buildTrace([{ ...loss(2, 0), missingBefore: true }]));
  expect(await check({ a: bytes, empty: '' })).toMatchObject({
    code: 0,
    stdout:
      `a: gap at offset ${before.length}: main flagged missing records (no fault)\n` +
      'a: ok; 9 records, 1 flagged gap, 2 records lost\n' +
      'empty: ok; 0 records, 0 flagged gaps\n',
  });
});

test.each([
  ['cut-tail', 'cut'],
  ['bad-size', 'malformed'],
  ['junk', 'malformed'],
  ['repeated-part', 'malformed'],
])('%s is a fault, at its offset', async (fault, kind) => {
  const { bytes, offset } = injectFault(join(numbered(20), buildTrace([big])), fault, { seed: 3 });
  const { code, stdout } = await check({ a: bytes });
  expect(stdout).toContain(`a: ${kind} at offset ${offset}: `);
  expect(code).toBe(1);
});

test('every fault of every file is listed', async () => {
  const many = join(...Array(30).fill(join(numbered(5), Buffer.alloc(4))));
  const parts = join(numbered(2), buildTrace(splitParts(big).slice(0, 2)));
  const { code, stdout } = await check({ text: 'hello\n', many, parts, good: numbered(1) });
  expect(stdout).toContain('text: not BTrace');
  expect(stdout.match(/^many: malformed/gm)).toHaveLength(30);
  expect(stdout).toContain(
    'parts: incomplete at offset 24: multipart trace 1 has 160 of its 200 bytes',
  );
  expect(stdout).toContain('good: ok; 1 record');
  expect(code).toBe(1);
});
