// Builds dist/esm and dist/cjs with tsc. Type errors are `npm run typecheck`'s job.

import { execFile } from 'node:child_process';
import { chmodSync, existsSync, rmSync, writeFileSync } from 'node:fs';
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
if (existsSync('dist/esm/cli/main.js')) chmodSync('dist/esm/cli/main.js', 0o755);
