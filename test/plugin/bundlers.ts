// Builds a throwaway project with a real bundler, and runs the result.

import btrace from 'btrace-sdk/plugin';
import { readTraces } from 'btrace-sdk/reader';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import { expect } from 'vitest';
import { project } from '../support/project.ts';

/** Each writes dist/out.js with its source map, and gives the warnings. */
export const bundlers = {
  async esbuild(app, entry, options = {}, settings = {}) {
    const { warnings } = await esbuild.build({
      absWorkingDir: app.dir,
      entryPoints: [entry],
      outfile: 'dist/out.js',
      bundle: true,
      format: 'esm',
      platform: 'node',
      packages: 'external',
      sourcemap: true,
      logLevel: 'silent',
      plugins: [btrace.esbuild(options)],
      ...settings,
    });
    return warnings.map(({ text }) => text);
  },
  async vite(app, entry, options = {}) {
    const warnings = [];
    await vite.build({
      root: app.dir,
      configFile: false,
      logLevel: 'silent',
      plugins: [btrace.vite(options)],
      build: {
        ssr: entry,
        sourcemap: true,
        rolldownOptions: {
          external: [/^btrace-sdk/],
          output: { entryFileNames: 'out.js' },
          onwarn: ({ message }) => warnings.push(message),
        },
      },
    });
    return warnings;
  },
};

// It counts stack captures, which is how a run-time look-up shows.
const RUNNER = `
  import { writeFileSync } from 'node:fs';
  import { prime, RingBuffer, setFilter, setFilter2Global, setHandler } from 'btrace-sdk';
  const ring = new RingBuffer({ size: 1 << 20, mode: 1 });
  setHandler(ring);
  setFilter2Global(true);
  for (let category = 0; category < 256; category++) setFilter(category, ![3, 15].includes(category));
  const { main } = await import(process.argv[2]);
  prime(191);
  const capture = Error.captureStackTrace;
  let captures = 0;
  Error.captureStackTrace = (...args) => (captures++, capture(...args));
  const result = main();
  writeFileSync('out.btrace', ring.snapshot());
  console.log(JSON.stringify({ captures, result }));`;

export const appWith = (files) => project({ 'run.js': RUNNER, ...files });

/** Calls the module's `main`, and gives its result, its traces and the count of stack captures. */
export async function runMain(app, module = './dist/out.js') {
  const { stdout, stderr } = await app.node(['run.js', module]);
  expect(stderr).toBe('');
  const all = [...readTraces(app.read('out.btrace'))];
  return { ...JSON.parse(stdout), traces: all.filter(({ kind }) => kind !== 'sdk') };
}

export const places = (traces) => traces.map(({ source }) => `${source?.file}:${source?.line}`);
