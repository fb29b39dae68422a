// Loopback services that answer with a little JSON and record 20 events a request. The load comes
// from a second thread, over 32 keep-alive connections.

import { defineEvent } from 'btrace-sdk';
import { startTracing } from 'btrace-sdk/node';
import express from 'express';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { openTelemetry, pinoTo } from '../rivals.js';
import { warmUp } from '../warm-up.js';

const EVENTS = 20;

const SERVERS = {
  'node:http': (work) => (request, response) => {
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ id: work(), path: request.url }));
  },
  Express: (work) =>
    express().get('/orders/:order', (request, response) =>
      response.json({ id: work(), path: request.url }),
    ),
};

/** Each gives `record(id)` for one request, and `check(requests)`. */
const RECORDERS = {
  untraced: () => ({ record() {}, check() {} }),
  btrace(scratch) {
    warmUp();
    const step = defineEvent({ name: 'step', fields: { a: 'u32', b: 'u32', c: 'u32' } });
    const capture = startTracing({ file: join(scratch, '{pid}.btrace') });
    return {
      record(id) {
        for (let i = 0; i < EVENTS; i++) step({ a: id, b: i, c: 7 });
      },
      async check(total) {
        await capture.flush();
        assert.deepEqual(capture.stats, { offered: total * EVENTS, dropped: 0, overwritten: 0 });
      },
    };
  },
  pino(scratch) {
    const file = join(scratch, `${process.pid}.log`);
    const { logger, stream } = pinoTo(file);
    return {
      record(id) {
        for (let i = 0; i < EVENTS; i++) logger.info({ a: id, b: i, c: 7 });
      },
      check(total) {
        stream.flushSync();
        assert.equal(
          readFileSync(file).reduce((lines, byte) => lines + (byte === 10), 0),
          total * EVENTS,
        );
      },
    };
  },
  OpenTelemetry() {
    const { tracer, ended } = openTelemetry();
    return {
      record(id) {
        const span = tracer.startSpan('request');
        for (let i = 0; i < EVENTS; i++) span.addEvent('step', { a: id, b: i, c: 7 });
        span.end();
      },
      check: (total) => assert.equal(ended.spans, total),
    };
  },
};

/** Records in every other round, so that the same heap and compiled code serve both sides. */
function alternating(scratch) {
  const traced = RECORDERS.btrace(scratch);
  let [on, recorded] = [true, 0];
  return {
    turn: () => (on = !on),
    record: (id) => on && (recorded++, traced.record(id)),
    check: () => traced.check(recorded),
  };
}

async function serve(listenerFor, { record, check, turn }) {
  let served = 0;
  const server = createServer(listenerFor(() => (record(++served), served)));
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const load = new Worker(new URL('../http-load.js', import.meta.url), {
    workerData: server.address().port,
  });
  return {
    size: 1000,
    warm: 200, // even, so that the first timed round of `alternating` is untraced
    run: (n) => (turn?.(), load.postMessage(n), once(load, 'message')),
    check: (total) => (assert.equal(served, total), check(total)),
  };
}

export const servers = Object.keys(SERVERS);
export const recorders = Object.keys(RECORDERS);
export const cases = {};
for (const server of servers) {
  for (const recorder of recorders) {
    cases[`${server} ${recorder}`] = (scratch) =>
      serve(SERVERS[server], RECORDERS[recorder](scratch));
  }
  cases[`${server} alternating`] = (scratch) => serve(SERVERS[server], alternating(scratch));
}
