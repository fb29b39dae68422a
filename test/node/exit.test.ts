import { expect, test } from 'vitest';
import { numbers, service, upTo } from '../support/service.ts';

/** Runs a program traced and untraced. Both must end alike, and the trace must have every number. */
async function compare(body, { signal = undefined, early = '', packages = [], options = '' } = {}) {
  const app = service(
    `${early}\nif (process.argv[2] === 'traced') startTracing({ file, flushIntervalMs: 1e6, ${options} });\n${body}`,
    packages,
  );
  const [traced, untraced] = await Promise.all(
    ['traced', 'untraced'].map(async (how) => {
      const { child, done, printed } = app.start(how);
      if (signal) await printed('ready').then(() => child.kill(signal));
      const { code, stdout, stderr, signal: died } = await done;
      return { code, signal: died, stdout, stderr };
    }),
  );
  expect(traced).toEqual(untraced);
  return { ...traced, numbers: numbers(app.traces()) };
}

test.each([
  ['a normal end', 'count(3);', 0],
  ['process.exit in the first tick', 'count(3); process.exit(7);', 7],
  ['an uncaught exception', "setTimeout(() => { count(3); throw new Error('boom'); });", 1],
  ['an unhandled rejection', "count(3); Promise.reject(new Error('boom'));", 1],
  ['a later exit listener', "count(1); process.on('exit', () => count(2)); process.exit();", 0],
  ['a prepended exit listener', "count(1); process.prependListener('exit', () => count(2));", 0],
  [
    'an exit listener that exits',
    "count(1); process.on('exit', () => { count(2); process.exit(4); });",
    4,
  ],
  ['a beforeExit listener', "process.on('beforeExit', () => { count(3); say('idle'); });", 0],
])('everything is on disk after %s', async (_, body, code) => {
  expect(await compare(body)).toMatchObject({ code, numbers: upTo(3) });
});

test('an exit listener may trace more than the buffer holds', async () => {
  const result = await compare("process.on('exit', () => count(5000));", {
    options: 'bufferSize: 4096',
  });
  expect(result.numbers).toEqual(upTo(5000));
});

const READY = "count(3); stayAlive(); say('ready');";

test.each(['SIGTERM', 'SIGINT'])('%s flushes, and still kills', async (signal) => {
  expect(await compare(READY, { signal })).toMatchObject({ signal, numbers: upTo(3) });
});

test('a program that signals itself dies on that line', async () => {
  const result = await compare("count(3); process.kill(process.pid, 'SIGTERM'); say('survived');");
  expect(result).toMatchObject({ signal: 'SIGTERM', stdout: '', numbers: upTo(3) });
});

test.each(['on', 'once', 'prependOnceListener'])(
  "the program's own handler, added with %s, runs once and decides",
  async (method) => {
    const handler = `process.${method}('SIGTERM', async () => { say('handled'); await sleep(30); count(1); process.exit(5); });`;
    for (const [early, body] of [
      [handler, READY],
      ['', handler + READY],
    ]) {
      const result = await compare(body, { signal: 'SIGTERM', early });
      expect(result).toMatchObject({ code: 5, stdout: '"ready"\n"handled"\n', numbers: upTo(4) });
    }
  },
);

test('a handler that cleans up and raises the signal again dies by it', async () => {
  const body = `
    const timer = stayAlive();
    process.once('SIGINT', async () => { clearInterval(timer); await sleep(10); count(2); process.kill(process.pid, 'SIGINT'); });
    say('ready');`;
  expect(await compare(body, { signal: 'SIGINT' })).toMatchObject({
    signal: 'SIGINT',
    numbers: upTo(2),
  });
});

test('signal-exit runs once, loaded before or after, and its records are kept', async () => {
  const hook = "(await import('signal-exit')).onExit((_, signal) => { count(1); say(signal); });";
  for (const [early, body] of [
    [hook, READY],
    ['', hook + READY],
  ]) {
    const result = await compare(body, { signal: 'SIGTERM', early, packages: ['signal-exit'] });
    expect(result).toMatchObject({
      signal: 'SIGTERM',
      stdout: '"ready"\n"SIGTERM"\n',
      numbers: upTo(4),
    });
  }
});

test('with signals: false, a blocked event loop is still killed', async () => {
  const result = await compare("say('ready'); block(50_000);", {
    signal: 'SIGTERM',
    options: 'signals: false',
  });
  expect(result.signal).toBe('SIGTERM');
});

test('after SIGKILL, the file holds all but the last interval, though the thread was stuck', async () => {
  const app = service(`
    startTracing({ file, flushIntervalMs: 20 });
    const start = fs.statSync(file).size;
    count(100);
    while (fs.statSync(file).size < start + 2000) block(5);
    process.kill(process.pid, 'SIGKILL');`);
  expect((await app.start().done).signal).toBe('SIGKILL');
  expect(numbers(app.traces())).toEqual(upTo(100));
});
