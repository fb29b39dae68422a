// Walking a million events of three integers that are already in memory.

import { BTrace12 } from 'btrace-sdk';
import { captureTrace } from 'btrace-sdk/fixtures';
import { readRecords, readTraces } from 'btrace-sdk/reader';
import assert from 'node:assert/strict';
import pino from 'pino';

const EVENTS = 1_000_000;

/** `walk` gives the number of events that it saw. */
function walking(walk) {
  return {
    size: EVENTS,
    warm: 3,
    run: () => assert.equal(walk(), EVENTS),
    check() {},
  };
}

const ours = (read) => () => {
  const emit = () => {
    for (let i = 0; i < EVENTS; i++) BTrace12(200, 1, i, i + 1, 7);
  };
  const bytes = captureTrace(emit, { timestamps: { step: 50 }, preamble: true });
  return walking(() => {
    let seen = 0;
    for (const { category, data } of read(bytes)) if (category === 200 && data[8] === 7) seen++;
    return seen;
  });
};

export const cases = {
  records: ours(readRecords),
  traces: ours(readTraces),
  json() {
    const lines = [];
    const logger = pino({ base: null }, { write: (line) => lines.push(line) });
    for (let i = 0; i < EVENTS; i++) logger.info({ a: i, b: i + 1, c: 7 });
    return walking(() => lines.reduce((seen, line) => seen + (JSON.parse(line).c === 7), 0));
  },
};
