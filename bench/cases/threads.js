// Producer threads under a flight recorder. An operation is one record, from whichever thread.

import { BTrace12 } from 'btrace-sdk';
import { startFlightRecorder } from 'btrace-sdk/node';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { join } from 'node:path';
import { parentPort, Worker } from 'node:worker_threads';

function words(n) {
  for (let i = 0; i < n; i++) BTrace12(200, 1, i, i + 1, 7);
}

parentPort?.on('message', (n) => parentPort.postMessage(words(n)));

const producers = (count) => (scratch) => {
  const recorder = startFlightRecorder({ file: join(scratch, 'flight.btrace') });
  const workers = Array.from({ length: count }, () => new Worker(new URL(import.meta.url)));
  const share = (worker, n) => (worker.postMessage(n / count), once(worker, 'message'));
  return {
    size: 8_000_000,
    warm: 5,
    run: (n) => Promise.all(workers.map((worker) => share(worker, n))),
    check: (total) => assert.equal(recorder.stats.offered, total),
  };
};

export const cases = { one: producers(1), two: producers(2) };
