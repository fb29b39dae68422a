import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import * as sdk from 'btrace-sdk';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { appWith, bundlers, places, runMain } from './bundlers.ts';

/** Where the built file's source map says that `text` came from. */
function originOf(app, text) {
  const lines = app.read('dist/out.js').toString().split('\n');
  const index = lines.findIndex((line) => line.includes(text));
  const map = new TraceMap(app.read('dist/out.js.map').toString());
  const place = { line: index + 1, column: lines[index].indexOf(text) };
  const { source, line, column } = originalPositionFor(map, place);
  return { source, line, column };
}

describe.each(Object.entries(bundlers))('%s', (_, build) => {
  test('gives every Pc macro the record that a look-up gives, with no stack capture', async () => {
    const rest = { 0: '', 4: ', 1', 8: ', 1, 2', 12: ', 1, 2, 3', N: ', 1, 2, "ab"' };
    const calls = Object.keys(sdk)
      .filter((name) => /^BTrace.*Pc/.test(name))
      .map((name) => `  sdk.${name}(200, 1${rest[name.split('Pc')[1]] ?? ', 1, "ab"'});`);
    const app = appWith({
      'src/app.js': `import * as sdk from 'btrace-sdk';\nexport function main() {\n${calls.join('\n')}\n}`,
    });
    await build(app, 'src/app.js');
    const [built, plain] = [await runMain(app), await runMain(app, './src/app.js')];
    const essence = ({ traces }) => traces.map(({ pc, data }) => [pc, [...data]]);
    expect(places(built.traces)).toEqual(calls.map((_, index) => `src/app.js:${index + 3}`));
    expect(essence(built)).toEqual(essence(plain));
    expect([calls.length, built.captures]).toEqual([22, 0]);
    expect(plain.captures).toBeGreaterThan(0);
  });

  test('follows aliases, namespaces and events, in any form of call', async () => {
    const app = appWith({
      'src/app.ts': `import { BTracePc4 as trace, BTracePcN, defineEvent } from 'btrace-sdk';
        import * as sdk from 'btrace-sdk';
        const { BTracePc0: zero } = sdk, again = trace, __btracePc0 = 5;
        export const paid = defineEvent({ name: 'paid', fields: { id: 'u32' } });
        const started = sdk.defineEvent({ name: 'started' });
        export function main(): void {
          trace(200, 1, __btracePc0,);
          sdk['BTracePc4'](200, 2, (main.length, 6) /* ) */);
          zero(200, 3);
          (again as typeof trace)!(200, 4, Number(zero?.(200, 5)));
          BTracePcN(200, 6, 1, 2, 'abcdef', 4);
          paid({ id: 7 });
          started();
        }`,
    });
    await build(app, 'src/app.ts');
    const { traces, captures } = await runMain(app);
    expect(places(traces)).toEqual([7, 8, 9, 10, 10, 11, 12, 13].map((at) => `src/app.ts:${at}`));
    expect(traces.map(({ data }) => data[0])).toEqual([
      5,
      6,
      undefined,
      undefined,
      1,
      1,
      7,
      undefined,
    ]);
    expect([traces[5].data.length, captures]).toEqual([12, 0]);
  });

  test('leaves shadowed names, an explicit pc and spread arguments alone', async () => {
    const app = appWith({
      'src/count.ts': 'export const BTracePc4 = (...args: unknown[]) => args.length;',
      'src/app.ts': `import { BTracePc0 } from 'btrace-sdk';
        import * as sdk from 'btrace-sdk';
        import { BTracePc4 as count } from './count';
        class Holder {
          got: number;
          constructor(private BTracePc0 = count) { this.got = BTracePc0(201, 1); }
        }
        function hoisted() { return BTracePc0(201, 1); function BTracePc0(...a) { return a.length; } }
        export function main() {
          BTracePc0(200, 1, 0x1234);
          BTracePc0(...([200, 2] as const));
          let changed = BTracePc0;
          changed = count;
          const namespace = ((sdk) => sdk.BTracePc0(201, 1))({ BTracePc0: count });
          return [count(201, 1), new Holder().got, hoisted(), changed(201, 1), namespace];
        }`,
    });
    await build(app, 'src/app.ts', { strip: [201] });
    const { traces, result } = await runMain(app);
    expect(result).toEqual([2, 2, 2, 2, 2]);
    expect(traces[0].pc).toBe(0x1234);
    expect(traces[1].pc).toBe(sdk.defineCallSite('src/app.ts', 11, 11));
  });

  test('keeps source maps right, on the edited lines too', async () => {
    const line = `BTracePc0(200, 1); BTrace4(201, 1, 'long'.length); console.info('here');`;
    const app = appWith({
      'src/app.ts': `import { BTrace4, BTracePc0 } from 'btrace-sdk'; ${line}
        BTrace4(201,
          1, 2);\nconsole.warn('later');`,
    });
    await build(app, 'src/app.ts', { strip: [201] });
    const column = app.read('src/app.ts').indexOf('console.info');
    expect(originOf(app, 'console.info')).toEqual({ source: '../src/app.ts', line: 1, column });
    expect(originOf(app, 'console.warn')).toEqual({ source: '../src/app.ts', line: 4, column: 0 });
  });

  test('survives an import cycle that calls a function before its module has run', async () => {
    const app = appWith({
      'src/early.js': `import { main } from './app.js'; main();`,
      'src/app.js': `import { BTracePc0 } from 'btrace-sdk'; import './early.js';
        export function main() { BTracePc0(200, 1); }`,
    });
    await build(app, 'src/app.js');
    const { traces } = await runMain(app);
    expect(traces.map(({ pc }) => pc)).toEqual([traces[1].pc, traces[0].pc]);
    expect(places(traces)[1]).toBe('src/app.js:2');
  });

  test('treats a file name as text', async () => {
    const name = "src/it's `${é}`.ts";
    const app = appWith({
      [name]: `import { BTracePc0 } from 'btrace-sdk'; export const main = () => BTracePc0(200, 1);`,
      'src/app.ts': `export { main } from ${JSON.stringify(`./${name.slice(4)}`)};`,
    });
    await build(app, 'src/app.ts');
    expect(places((await runMain(app)).traces)).toEqual([`${name}:1`]);
  });
});

test('CommonJS keeps its shebang and directives, and an optional require stays optional', async () => {
  const app = appWith({
    'lazy.cjs': `module.exports = () => require('btrace-sdk').BTracePc0(200, 3);`,
    'app.cjs': `#!/usr/bin/env node\n'use strict'\nconst { BTracePc0: zero } = require('btrace-sdk')
      const sdk = require('btrace-sdk')
      exports.main = function () {
        zero(200, 1);
        (0, sdk.BTracePc0)(200, 2)
        return (function () { return this === undefined })()
      }`,
  });
  const settings = { bundle: false, format: undefined, outfile: 'dist/out.cjs' };
  await bundlers.esbuild(app, 'app.cjs', {}, settings);
  const [built, plain] = [await runMain(app, './dist/out.cjs'), await runMain(app, './app.cjs')];
  expect(app.read('dist/out.cjs').toString()).toMatch(/^#!\/usr\/bin\/env node\n"use strict"/);
  expect(built).toMatchObject({ result: true, captures: 0 });
  expect(places(built.traces)).toEqual(['app.cjs:6', 'app.cjs:7']);
  expect(built.traces.map(({ pc }) => pc)).toEqual(plain.traces.map(({ pc }) => pc));

  await bundlers.esbuild(app, 'lazy.cjs', {}, settings);
  expect(app.read('dist/out.cjs').toString()).not.toContain('defineCallSite');
});

test('a module that tsc has compiled leads back to its TypeScript', async () => {
  const source = `import { BTracePc0 } from 'btrace-sdk';
    interface Gone {
      soon: true;
    }
    export function main(): void {
      BTracePc0(200, 1); Math.random();
    }`;
  const compilerOptions = { module: 'esnext', sourceMap: true };
  const compiled = ts.transpileModule(source, { fileName: 'app.ts', compilerOptions });
  const app = appWith({
    'src/app.ts': source,
    'src/app.js': compiled.outputText,
    'src/app.js.map': compiled.sourceMapText,
  });
  await bundlers.esbuild(app, 'src/app.js');
  expect(places((await runMain(app)).traces)).toEqual(['src/app.ts:6']);
  expect(originOf(app, 'Math.random')).toEqual({ source: '../src/app.ts', line: 6, column: 25 });
  expect(JSON.parse(app.read('dist/out.js.map')).sourcesContent).toEqual([source]);
});

test("reads JSX, decorators and using, and keeps the build's loaders", async () => {
  const app = appWith({
    'src/view.js': `/** @jsx h */\nimport { BTracePc0 } from 'btrace-sdk';
      const h = (tag) => tag;
      export const view = () => <b>{BTracePc0(200, 1)}</b>;`,
    'src/app.ts': `\ufeffimport { BTracePc0 } from 'btrace-sdk';\r
      import { view } from './view.js';\r
      const same = <T>(value: T) => value;\r
      @same class Shop { accessor open = BTracePc0(200, <number>2); }\r
      export function main() { using none = null; new Shop(); return view(); }`,
  });
  const settings = { loader: { '.js': 'jsx' }, target: 'node20' };
  expect(await bundlers.esbuild(app, 'src/app.ts', {}, settings)).toEqual([]);
  const { traces, ...rest } = await runMain(app);
  expect(places(traces)).toEqual(['src/app.ts:4', 'src/view.js:4']);
  expect(rest).toEqual({ result: 'b', captures: 0 });
});
