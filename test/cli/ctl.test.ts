import { readTraces } from 'btrace-sdk/reader';
import { chmodSync, existsSync, mkdirSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { gapsIn, numbers, service, upTo } from '../support/service.ts';

/** A service that runs each line it is sent. Its sockets are in a folder of its own. */
async function running(
  setup,
  app = service(`
    const handle = isMainThread && ${setup};
    if (!isMainThread) for (;;) (count(500), block(1));
    const { createInterface } = await import('node:readline');
    say('ready');
    for await (const line of createInterface(process.stdin)) (await eval(line), say('did ' + line));`),
) {
  const env = { TMPDIR: app.dir };
  const process = app.startNode(['app.js'], { env });
  await process.printed('ready');
  const ctl = (...args) => app.btrace(['ctl', ...args], { env });
  return {
    ...app,
    ...process,
    ctl,
    status: async (...args) => JSON.parse((await ctl('--json', ...args)).stdout),
    dump: async (...args) => [...readTraces((await ctl('-d', ...args)).bytes)],
    tell: (line) => (process.child.stdin.write(`${line}\n`), process.printed(`did ${line}`)),
    socket: app.path(`btrace-${globalThis.process.getuid()}/${process.child.pid}.sock`),
  };
}

const FLIGHT = 'startFlightRecorder({ file, control: true })';

test("it takes the flags of Symbian's command, and shows the settings", async () => {
  const app = await running(FLIGHT);
  await app.tell('count(5)');
  const { stdout } = await app.ctl('-f1,2,3', '-m1', '-b1024', '-s0x10-0x20', '-e-db.*');
  expect(stdout).toMatch(
    /mode +1 .*\nbuffer +1024 KB[^]*categories +1 \(KernPrintf\), 2 .*3 .*15 \(MetaTrace\)\nuids +0x00000010-0x00000020\nevents +-db\.\*/,
  );
  expect(await app.status('-f', '-sall')).toMatchObject({
    categories: [15],
    uids: 'all',
    mode: 1,
    pid: app.child.pid,
  });
  await app.tell('say(sdk.BTrace0(1, 0))');
  expect(await app.printed('did say')).toContain('\nfalse\n');
});

test('-f and -s discard what a flight recorder holds, unless -k is given', async () => {
  const app = await running(FLIGHT);
  await app.tell('count(2), sdk.addPrimer(200, () => count(1))');
  await app.ctl('-k', '-f200');
  expect(numbers(await app.dump())).toEqual([0, 1]);
  expect(numbers(await app.dump('-s1'))).toEqual([0, 1]);
  expect(numbers(await app.dump())).toEqual([2]);
});

test('marks, a dump to a file, and the reports', async () => {
  const app = await running(FLIGHT);
  await app.ctl('-tscheckout é');
  await app.tell('count(3)');
  app.write('out/dump.btrace', 'earlier');
  await app.ctl('-te', 'out/dump.btrace');
  expect(app.traces('out/dump.btrace').slice(-5)).toMatchObject([
    { subCategory: 1, fields: { text: 'checkout é' } },
    {},
    {},
    {},
    { category: 15, subCategory: 2 },
  ]);
  expect(app.files()).toEqual(['dump.000001.btrace', 'dump.btrace']);
  const [brief, full, every] = await Promise.all(
    ['-a', '-a1', '-a2'].map(async (flag) => (await app.ctl(flag)).stdout),
  );
  expect(
    [brief, full, every].map((text) =>
      [/^200 +3/m, /^Thread +traces/m, /main +200\/0/].map((p) => p.test(text)),
    ),
  ).toEqual([
    [true, false, false],
    [true, true, false],
    [true, true, true],
  ]);
});

test('status, filters and dumps work while the main thread is blocked', async () => {
  const app = await running(FLIGHT);
  const freed = app.tell('count(3); say(`stuck`.toUpperCase()); while (sdk.checkFilter(200));');
  await app.printed('STUCK');
  expect([(await app.status()).offered, numbers(await app.dump())]).toEqual([3, upTo(3)]);
  await app.ctl('-f201');
  await freed;
});

test('a capture changes mode and size under load, and accounts for every record', async () => {
  const app = await running(
    'startTracing({ file, control: true, bufferSize: 4096, categories: [200] })',
  );
  await app.tell('globalThis.worker = fork(), until(() => handle.stats.offered > 0)');
  for (const flag of ['-m3', '-b8', '-m1', '-b4']) expect((await app.ctl(flag)).code).toBe(0);
  expect(numbers(await app.dump()).length).toBeGreaterThan(0);
  await app.tell(
    'worker.terminate().then(() => handle.stop()).then(() => fs.writeFileSync(`stats`, JSON.stringify(handle.stats)))',
  );
  const { offered, dropped, overwritten } = JSON.parse(app.read('stats'));
  const traces = app.traces();
  expect([gapsIn(traces) > 0, overwritten > 0]).toEqual([true, true]);
  expect(numbers(traces).length + dropped + overwritten).toBe(offered);
  expect(existsSync(app.socket)).toBe(false);
});

test('it is off by default', async () => {
  const app = await running('startTracing({ file })');
  expect(await app.ctl('--pid', String(app.child.pid))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/takes no commands.*control: true/),
  });
});

test('with several processes it asks which, and forgets a killed one', async () => {
  const first = await running(FLIGHT);
  const second = await running(FLIGHT, first);
  await Promise.all([first, second].map(({ child }) => first.status('-p', String(child.pid))));
  expect((await first.ctl()).stderr).toMatch(/several processes.*--pid/);
  first.child.kill('SIGKILL');
  await first.done;
  expect((await first.status()).pid).toBe(second.child.pid);
});

test('only the owner can reach the socket, and a bad message changes nothing', async () => {
  const app = await running(FLIGHT);
  await app.status();
  expect(
    [app.socket, app.socket.replace(/\/[^/]*$/, '')].map((path) => statSync(path).mode & 0o777),
  ).toEqual([0o600, 0o700]);
  const send = (message) =>
    new Promise((resolve) => {
      let reply = '';
      const socket = connect(app.socket).on('data', (data) => (reply += data));
      socket
        .on('error', () => {})
        .on('close', () => resolve(reply))
        .end(message);
    });
  for (const [message, cause] of [
    ['x'.repeat(70_000), 'longer than 65536 bytes'],
    ['{"mode":0', 'ended before'],
    ['nonsense\n', 'not JSON'],
    ['null\n', 'must be an object'],
    ['{"file":"out/x"}\n', 'unknown option'],
    ['{"categories":"1","mode":9}\n', '-m must be between 0 and 3'],
  ]) {
    expect(await send(message)).toContain(cause);
  }
  expect(await app.status()).toMatchObject({ mode: 3, categories: upTo(256) });
});

test('a socket folder that others can enter is refused', async () => {
  const app = service(`${FLIGHT};`);
  const folder = app.path(`btrace-${process.getuid()}`);
  mkdirSync(folder);
  chmodSync(folder, 0o777);
  expect((await app.node(['app.js'], { env: { TMPDIR: app.dir } })).stderr).toMatch(
    /with mode 700/,
  );
});
