// What it costs to have the package at all. Each figure is from a fresh process.

import { build } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { figure, median, row, scratch } from '../harness.js';

const root = fileURLToPath(new URL('../..', import.meta.url));

const PROBE = `
  const lap = async (work) => { const start = performance.now(); await work(); return performance.now() - start; };
  let node, capture;
  await import('node:fs');
  const core = await lap(() => import('btrace-sdk'));
  const rest = await lap(async () => (node = await import('btrace-sdk/node')));
  const before = process.memoryUsage.rss();
  const start = await lap(() => (capture = node.startTracing({ file: process.argv[1], whenFull: 'wait' })));
  await capture.flush();
  const idle = process.memoryUsage.rss() - before;
  const { BTrace12 } = await import('btrace-sdk');
  for (let i = 0; i < 1e6; i++) BTrace12(200, 1, i, i, 7);
  await capture.flush();
  console.log(JSON.stringify({ core, rest, start, idle, busy: process.memoryUsage.rss() - before }));`;

export async function measure() {
  const args = ['--input-type=module', '-e', PROBE, join(scratch, 'start.btrace')];
  const runs = Array.from({ length: 9 }, () =>
    JSON.parse(execFileSync(process.execPath, args, { cwd: root })),
  );
  const typical = (key) => median(runs.map((run) => run[key]));
  const { outputFiles } = await build({
    stdin: {
      contents: "import { BTrace12 } from 'btrace-sdk'; BTrace12(200, 1, 2, 3, 4);",
      resolveDir: root,
    },
    bundle: true,
    minify: true,
    write: false,
  });
  const { contents } = outputFiles[0];
  return {
    rows: [
      row('Importing btrace-sdk', typical('core'), ' ms', {
        detail: `btrace-sdk/node adds ${figure(typical('rest'))} ms`,
      }),
      row('The startTracing call', typical('start'), ' ms'),
      row('Memory of an idle capture', typical('idle') / 1e6, ' MB', {
        detail: `${figure(typical('busy') / 1e6)} MB after a million records`,
      }),
      row('One macro, bundled and minified', contents.length / 1000, ' kB', {
        detail: `${figure(gzipSync(contents).length / 1000)} kB gzipped`,
      }),
    ],
  };
}
