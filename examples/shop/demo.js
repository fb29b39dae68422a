// Starts the shop, sends it two orders, stops it with SIGTERM, and prints its trace.

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);
const btrace = require
  .resolve('btrace-sdk/package.json')
  .replace(/package\.json$/, require('btrace-sdk/package.json').bin.btrace);
const server = fileURLToPath(new URL('server.ts', import.meta.url));
const file = process.argv[2] ?? 'shop.btrace';

const shop = spawn(process.execPath, ['--import', 'tsx', server, file], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
const ended = once(shop, 'exit');
try {
  for await (const address of createInterface(shop.stdout)) {
    for (const order of ['7?cents=1250', '8?cents=99900']) {
      await (await fetch(`${address}/orders/${order}`, { method: 'POST' })).text();
    }
    break;
  }
} finally {
  shop.kill('SIGTERM');
  await ended;
}

// Left out: names, definitions and the time base, which only explain the other records.
const dump = ['dump', file, '--category', '128-190,192-255'];
console.log(`$ btrace ${dump.join(' ')}`);
process.exitCode = spawnSync(process.execPath, [btrace, ...dump], { stdio: 'inherit' }).status ?? 1;
