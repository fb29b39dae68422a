import { describe, expect, test } from 'vitest';
import { appWith, bundlers, runMain } from './bundlers.ts';

describe.each(Object.entries(bundlers))('%s', (_, build) => {
  test('strips chosen categories with their arguments, and leaves false', async () => {
    const app = appWith({
      'src/app.ts': `
        import { BTrace4, BTracePc4, BTraceFilteredN as n, Category, printf } from 'btrace-sdk';
        import * as sdk from 'btrace-sdk';
        import { emit } from 'btrace-sdk/catalog';
        const BASE = 200, DEBUG = BASE + 1, { Heap } = Category;
        enum Kind { Kept = 200, Debug }
        const TABLE = { debug: 0xc9 } as const, FROZEN = Object.freeze({ debug: DEBUG });
        const noisy = sdk.defineEvent({ name: 'noisy', category: DEBUG, fields: { a: 'string' } });
        const depth = sdk.defineCounter({ name: 'depth', category: 201 });
        let calls = 0;
        const costly = (text: string) => (calls++, text.length);
        export function main() {
          const results = [
            BTrace4(201, 1, costly('SECRET')),
            BTracePc4(DEBUG, 1, Number(BTracePc4(200, 1, costly('SECRET')))),
            n(Kind.Debug, 1, 2, 3, 'SECRET'),
            sdk.BTrace4(sdk.Category.Heap, 1, costly('SECRET')),
            BTrace4(Heap, ...([1, costly('SECRET')] as const)),
            BTrace4(TABLE.debug, 1, costly('SECRET')),
            BTrace4(FROZEN['debug'] as number, 1, costly('SECRET')),
            BTrace4(201 + 256, 1, costly('SECRET')),
            printf('SECRET %d', costly('')),
            emit.Heap.HeapFree({ heap: costly('SECRET'), address: 1 }),
            noisy({ a: 'SECRET' }),
            depth(costly('SECRET')),
            (function () {return(sdk.BTrace0)(201, 1)})(),
          ];
          BTracePc4(Kind.Kept, 9, +BTrace4(201, 1, costly('SECRET')));
          return { calls, results };
        }`,
    });
    const warnings = await build(app, 'src/app.ts', { strip: [201, 'heap', 'RDebugPrintf'] });
    const { result, traces, captures } = await runMain(app);
    expect(app.read('dist/out.js').toString()).not.toContain('SECRET');
    expect(result).toEqual({ calls: 0, results: Array(13).fill(false) });
    expect(traces).toMatchObject([{ category: 200, subCategory: 9, source: { line: 28 } }]);
    expect([warnings, captures]).toEqual([[], 0]);
  });

  test('strips spans and definitions, and still runs the work inside them', async () => {
    const app = appWith({
      'src/events.ts': `import * as sdk from 'btrace-sdk';
        export const noisy = sdk.defineEvent({ name: 'noisy', category: 201, subCategory: 3 });
        export const span = sdk.defineSpan({ name: 'span', category: 201, fields: { a: 'string' } });
        export function local() {
          const scope = span.scope({ a: 'SECRET' });
          return [
            span.begin({ a: 'SECRET' }).toFixed(),
            span.fail(1, 'SECRET'),
            span.run({ a: 'SECRET' }, () => sdk.BTracePc0(200, 1)),
            scope.end(),
            span.run(() => 'ran'),
          ];
        }`,
      'src/app.ts': `import { local, noisy, span } from './events';
        export const main = () => [
          local(),
          [noisy(), noisy.enabled, noisy.name, noisy.category, noisy.subCategory],
          [span.end(span.begin({ a: '' })), span.run({ a: '' }, ({ id }) => id)],
          span.run({ a: '' }, () => ({ then() {} })) instanceof Promise,
          typeof span.scope({ a: '' })[Symbol.dispose],
        ];`,
    });
    await build(app, 'src/app.ts', { strip: [201] });
    const { result, traces } = await runMain(app);
    expect(app.read('dist/out.js').toString()).not.toContain('SECRET');
    expect(result).toEqual([
      ['0', false, true, false, 'ran'],
      [false, false, 'noisy', 201, 3],
      [false, 0],
      true,
      'function',
    ]);
    expect(traces).toMatchObject([{ category: 200, source: { file: 'src/events.ts', line: 9 } }]);
  });

  test('keeps a call whose category may be another, and says where', async () => {
    const app = appWith({
      'src/app.ts': `import { BTrace0, Category, defineEvent } from 'btrace-sdk';
        const DEBUG = 201, open = { debug: 201 }, later = { category: 200 };
        let moving = 201;
        const event = defineEvent({ name: 'e', category: 201, ...later });
        export function main() {
          moving = open.debug = 200;
          BTrace0(moving, 1);
          BTrace0(open.debug, 2);
          ((DEBUG) => BTrace0(DEBUG, 3))(200);
          event();
          { enum Category { Heap = 200 } BTrace0(Category.Heap, 4); }
        }`,
    });
    const warnings = await build(app, 'src/app.ts', { strip: [201, 'Heap'] });
    const { traces } = await runMain(app);
    expect(traces.map(({ category }) => category)).toEqual([200, 200, 200, 200, 200]);
    expect(warnings).toEqual([
      expect.stringMatching(
        /not stripped.*: src\/app.ts:4, src\/app.ts:7, src\/app.ts:8, src\/app.ts:9, src\/app.ts:10$/,
      ),
    ]);
  });

  test('fails on a module that it cannot read, rather than leave its calls in', async () => {
    const app = appWith({ 'src/app.ts': `import { BTrace0 } from 'btrace-sdk';\nBTrace0(201, ;` });
    await expect(build(app, 'src/app.ts', { strip: [201] })).rejects.toThrow(
      /cannot read src\/app.ts: SyntaxError.*\(2:13\)/,
    );
  });
});
