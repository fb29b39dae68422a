// A loopback service that answers with a little JSON and records 20 events a request. The load
// comes from a second thread, over 32 keep-alive connections.

import { defineEvent } from 'btrace-sdk';
import { startTracing } from 'btrace-sdk/node';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { openTelemetry, pinoTo } from '../rivals.js';
import { warmUp } from '../warm-up.js';

const EVENTS = 20;

async function serve(record, check) {
  let served = 0;
  const server = createServer((request, response) => {
    record(++served);
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ id: served, path: request.url }));
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const load = new Worker(new URL('../http-load.js', import.meta.url), {
    workerData: server.address().port,
  });
  return {
    size: 5000,
    warm: 60,
    run: (n) => (load.postMessage(n), once(load, 'message')),
    check: (total) => (assert.equal(served, total), check(total)),
  };
}

export const cases = {
  untraced: () =>
    serve(
      () => {},
      () => {},
    ),
  btrace(scratch) {
    warmUp();
    const step = defineEvent({ name: 'step', fields: { a: 'u32', b: 'u32', c: 'u32' } });
    const capture = startTracing({ file: join(scratch, 'http.btrace') });
    return serve(
      (id) => {
        for (let i = 0; i < EVENTS; i++) step({ a: id, b: i, c: 7 });
      },
      async (total) => {
        await capture.flush();
        assert.deepEqual(capture.stats, { offered: total * EVENTS, dropped: 0, overwritten: 0 });
      },
    );
  },
  pino(scratch) {
    const file = join(scratch, 'http.log');
    const { logger, stream } = pinoTo(file);
    return serve(
      (id) => {
        for (let i = 0; i < EVENTS; i++) logger.info({ a: id, b: i, c: 7 });
      },
      (total) => {
        stream.flushSync();
        assert.equal(
          readFileSync(file).reduce((lines, byte) => lines + (byte === 10), 0),
          total * EVENTS,
        );
      },
    );
  },
  OpenTelemetry() {
    const { tracer, ended } = openTelemetry();
    return serve(
      (id) => {
        const span = tracer.startSpan('request');
        for (let i = 0; i < EVENTS; i++) span.addEvent('step', { a: id, b: i, c: 7 });
        span.end();
      },
      (total) => assert.equal(ended.spans, total),
    );
  },
};
