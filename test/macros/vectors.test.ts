import * as sdk from 'btrace-sdk';
import { captureTrace } from 'btrace-sdk/fixtures';
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { sharedTest } from '../support/shared.ts';
import { hex } from '../support/tracer.ts';

for (const [route, options] of [
  ['a handler', {}],
  ['a ring', { bufferSize: 4096 }],
]) {
  sharedTest('vectors/macros.jsonl', `every reference vector matches through ${route}`, (path) => {
    const vectors = readFileSync(path, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(vectors.length).toBeGreaterThanOrEqual(248);
    expect(new Set(vectors.map(({ macro }) => macro)).size).toBe(44);
    for (const { macro, category, subCategory, words, data, context, pc, ...rest } of vectors) {
      const args = [...words];
      if (data !== undefined) args.push(Buffer.from(data, 'hex'), undefined);
      const timestamps = rest.timestamp ? { start: BigInt(rest.timestamp) } : false;
      const bytes = captureTrace(() => sdk[macro](category, subCategory, ...args, pc), {
        ...options,
        context,
        timestamps,
      });
      expect(hex(bytes), macro).toBe(rest.expected);
    }
  });
}
