import btrace from 'btrace-sdk/plugin';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project, root } from '../support/project.ts';

/** A project with a copy of the package, which cannot see our own node_modules. */
function installed(files, packages) {
  const app = project(files, ['tslib', ...packages]);
  rmSync(app.path('node_modules/btrace-sdk'));
  for (const name of ['package.json', 'dist']) {
    cpSync(join(root, name), app.path(`node_modules/btrace-sdk/${name}`), { recursive: true });
  }
  return app;
}

const USERS = {
  'esm.js': `import btrace from 'btrace-sdk/plugin'; console.log(btrace.vite().name);`,
  'cjs.cjs': `console.log(require('btrace-sdk/plugin').esbuild().name);`,
};

test.each(Object.keys(USERS))('%s loads it, or hears what to install', async (file) => {
  expect(await project(USERS).node([file])).toMatchObject({ stdout: 'btrace-sdk\n', stderr: '' });
  const { code, stderr } = await installed(USERS, ['magic-string', '@babel/parser']).node([file]);
  expect(stderr).toContain('Run: npm install --save-dev unplugin @babel/traverse@7\n');
  expect(code).toBe(1);
});

test("its types fit Vite's and esbuild's, and need no other package", async () => {
  const config = (files, skipLibCheck) =>
    JSON.stringify({
      compilerOptions: { module: 'nodenext', strict: true, noEmit: true, types: [], skipLibCheck },
      files,
    });
  const app = installed(
    {
      'alone.ts': `import btrace from 'btrace-sdk/plugin'; btrace.rollup({ strip: [1, 'Heap'] });`,
      'fits.ts': `import * as btrace from 'btrace-sdk/plugin';
        export const a: import('vite').PluginOption = btrace.vite();
        export const b: import('esbuild').Plugin = btrace.esbuild();`,
      'alone.json': config(['alone.ts'], false),
      'fits.json': config(['fits.ts'], true),
    },
    ['vite', 'esbuild'],
  );
  const tsc = (name) => app.node([join(root, 'node_modules/typescript/bin/tsc'), '-p', name]);
  const results = await Promise.all([tsc('alone.json'), tsc('fits.json')]);
  expect(results).toMatchObject(Array(2).fill({ code: 0, stdout: '' }));
});

test('rejects bad options by name', () => {
  expect(() => btrace.vite({ stirp: [1] })).toThrow(/unknown option "stirp"/);
  expect(() => btrace.esbuild({ strip: 'Heap' })).toThrow(/strip must be an array/);
  expect(() => btrace.rollup({ strip: [1, 256] })).toThrow(/strip\[1\] must be between 0 and 255/);
  expect(() => btrace.webpack({ strip: ['Hep'] })).toThrow(/strip\[0\].*name, got "Hep"/);
});
