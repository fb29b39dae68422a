// A throwaway project with this package installed, in which tests run real processes.

import { spawn } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const root = fileURLToPath(new URL('../../', import.meta.url));
export const cli = join(root, 'dist/esm/cli/main.js');

/** Starts a process that the end of the test kills. `done` gives its status and output. */
export function start(command, args, { input = undefined, env = {}, ...options } = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, ...options });
  const out = [];
  const err = [];
  child.stdout?.on('data', (chunk) => out.push(chunk));
  child.stderr?.on('data', (chunk) => err.push(chunk));
  child.stdin?.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  onTestFinished(() => void child.kill('SIGKILL'));
  const text = (chunks) => Buffer.concat(chunks).toString();
  const done = new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (code, signal) =>
      resolve({ code, signal, stdout: text(out), stderr: text(err), bytes: Buffer.concat(out) }),
    );
  });
  /** Resolves once standard output has shown `wanted`. */
  const printed = (wanted) =>
    new Promise((resolve, reject) => {
      const look = () => text(out).includes(wanted) && resolve(text(out));
      child.stdout.on('data', look);
      done.then(({ stderr }) => reject(new Error(`ended before "${wanted}": ${stderr}`)));
      look();
    });
  return { child, done, printed };
}

/** `files` maps paths to contents. `packages` are linked from our own node_modules. */
export function project(files = {}, packages = []) {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'btrace-')));
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true }));
  const path = (name) => join(dir, name);
  const prepared = (name) => (fs.mkdirSync(dirname(path(name)), { recursive: true }), path(name));
  const write = (name, contents) => fs.writeFileSync(prepared(name), contents);
  fs.symlinkSync(root, prepared('node_modules/btrace-sdk'));
  for (const name of packages) {
    fs.symlinkSync(join(root, 'node_modules', name), prepared(`node_modules/${name}`));
  }
  for (const [name, contents] of Object.entries({
    'package.json': '{"type":"module"}',
    ...files,
  })) {
    write(name, contents);
  }
  const startNode = (args, options = {}) => start(process.execPath, args, { cwd: dir, ...options });
  return {
    dir,
    path,
    write,
    read: (name) => fs.readFileSync(path(name)),
    list: (folder = '.') => fs.readdirSync(path(folder)).sort(),
    startNode,
    node: (args, options = {}) => startNode(args, options).done,
    btrace: (args, options = {}) => startNode([cli, ...args], options).done,
  };
}
