// Sustained writing. Each round writes a fresh file, and includes the final flush.

import { BTrace12 } from 'btrace-sdk';
import { startTracing } from 'btrace-sdk/node';
import { readRecords } from 'btrace-sdk/reader';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { lttngCase } from '../lttng/case.js';
import { PINO_SETTINGS, pinoTo } from '../rivals.js';
import { warmUp } from '../warm-up.js';

/** `write(n)` gives the ms that it took, and `count` how many events the file holds. */
function toFile(file, size, write, count) {
  let last;
  return {
    size,
    warm: 3,
    async run(n) {
      rmSync(file, { force: true });
      last = n;
      return { ns: ((await write(n)) * 1e6) / n };
    },
    check() {
      assert.equal(count(readFileSync(file)), last);
      return { bytes: statSync(file).size / last };
    },
  };
}

function words(n) {
  for (let i = 0; i < n; i++) BTrace12(200, 1, i, i + 1, 7);
}

const pinoCase = (settings) => (scratch) => {
  const file = join(scratch, `${process.pid}.log`);
  async function write(n) {
    const { logger, stream } = pinoTo(file, settings);
    await once(stream, 'ready');
    const start = performance.now();
    for (let i = 0; i < n; i++) {
      logger.info({ a: i, b: i + 1, c: 7 });
      // Asynchronous writes need the event loop, or the lines only pile up in memory.
      if (!settings.sync && i % 1000 === 0) await new Promise(setImmediate);
    }
    stream.end();
    await once(stream, 'finish');
    return performance.now() - start;
  }
  return toFile(file, 200_000, write, (bytes) => bytes.toString().split('\n').length - 1);
};

export const cases = {
  btrace(scratch) {
    warmUp();
    const file = join(scratch, 'sustained.btrace');
    async function write(n) {
      const capture = startTracing({ file, whenFull: 'wait' });
      await capture.flush();
      const start = performance.now();
      words(n);
      await capture.stop();
      return performance.now() - start;
    }
    function count(bytes) {
      let found = 0;
      for (const { category } of readRecords(bytes)) found += Number(category === 200);
      return found;
    }
    return toFile(file, 10_000_000, write, count);
  },
  ...Object.fromEntries(
    Object.entries(PINO_SETTINGS).map(([name, settings]) => [name, pinoCase(settings)]),
  ),
  lttng: lttngCase,
};
