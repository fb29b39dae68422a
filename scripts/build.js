// Builds dist/esm and dist/cjs with tsc. Type errors are `npm run typecheck`'s job.

import { buildSync } from 'esbuild';
import { execFile } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

async function compile(project) {
  try {
    await promisify(execFile)(process.execPath, [tsc, '--project', project, '--noCheck']);
  } catch (error) {
    console.error(error.stdout, error.stderr);
    process.exit(1);
  }
}

rmSync('dist', { recursive: true, force: true });
await Promise.all([compile('tsconfig.json'), compile('tsconfig.cjs.json')]);
writeFileSync(
  'dist/cjs/package.json',
  `${JSON.stringify({ type: 'commonjs', sideEffects: ['./node/register.js'] })}\n`,
);
chmodSync('dist/esm/cli/main.js', 0o755);

// The collector thread's code ships as a string, so that it survives an app's own bundler.
const { outputFiles } = buildSync({
  entryPoints: ['dist/esm/node/collector/main.js'],
  bundle: true,
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  write: false,
});
const source = JSON.stringify(outputFiles[0].text);
writeFileSync('dist/esm/node/collector/source.js', `export const collectorSource = ${source};\n`);
writeFileSync('dist/cjs/node/collector/source.js', `exports.collectorSource = ${source};\n`);
