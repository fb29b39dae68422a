// .ci/run installs the other runtimes and names them in these variables.

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished } from 'vitest';
import { project, root, start } from '../support/project.ts';
import { sharedTest } from '../support/shared.ts';

const VECTORS = 'vectors/macros.jsonl';
const { BUN, DENO, CHROMIUM } = process.env;

function expectAll(result, shared) {
  expect(result).toEqual({ passed: result.of, of: result.of, live: true, shared });
  expect(result.of).toBeGreaterThanOrEqual(248);
}

for (const [name, command, args] of [
  ['Node', process.execPath, []],
  ['Bun (needs $BUN)', BUN, ['--no-install']],
  ['Deno (needs $DENO)', DENO, ['run', '--allow-read', '--no-config', '--no-remote']],
]) {
  describe.runIf(command)(name, () => {
    sharedTest(VECTORS, 'passes the vectors', async (vectors) => {
      const env = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
      const { stdout, stderr } = await start(
        command,
        [...args, `${root}test/runtimes/main.js`, vectors],
        { env },
      ).done;
      expect(stderr).toBe('');
      expectAll(JSON.parse(stdout), true);
    });
  });
}

const PAGE = `<script type="module">
  const run = async () => (await import('/test/runtimes/check.js')).check(await (await fetch('/vectors')).text());
  const result = await run().catch((error) => String(error.stack));
  fetch('/result', { method: 'POST', body: JSON.stringify(result) });
</script>`;

const ISOLATION = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};

describe.runIf(CHROMIUM)('Chromium (needs $CHROMIUM)', () => {
  for (const isolated of [true, false]) {
    sharedTest(
      VECTORS,
      `passes the vectors, cross-origin isolated: ${isolated}`,
      async (vectors) => {
        const server = createServer(async (request, response) => {
          const send = (type, body) =>
            response.writeHead(200, { 'content-type': type, ...(isolated && ISOLATION) }).end(body);
          if (request.url === '/result') server.emit('result', JSON.parse(await text(request)));
          if (request.url === '/vectors') send('text/plain', readFileSync(vectors));
          else if (/^\/(dist|test)\/[\w/-]+\.js$/.test(request.url))
            send('text/javascript', readFileSync(root + request.url));
          else send('text/html', request.url === '/' ? PAGE : '');
        });
        await once(server.listen(0, '127.0.0.1'), 'listening');
        onTestFinished(() => void server.close().closeAllConnections());
        const flags =
          'headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync no-proxy-server'.split(
            ' ',
          );
        if (process.getuid?.() === 0) flags.push('no-sandbox');
        flags.push(
          `user-data-dir=${project().path('profile')}`,
          'host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
        );
        const browser = start(CHROMIUM, [
          ...flags.map((flag) => `--${flag}`),
          `http://127.0.0.1:${server.address().port}/`,
        ]);
        const [result] = await once(server, 'result');
        browser.child.kill();
        await browser.done;
        expectAll(result, isolated);
      },
    );
  }
});
