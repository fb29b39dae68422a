// For tests that use this thread's tracer directly.

import * as sdk from 'btrace-sdk';
import { readRecords } from 'btrace-sdk/reader';
import { onTestFinished } from 'vitest';

export const hex = (bytes) => Buffer.from(bytes).toString('hex');

export const wordsOf = ({ data }) => [...new Uint32Array(data.slice(0, data.length & ~3).buffer)];

export const recordsOf = (bytes) => [...readRecords(new Uint8Array(bytes))];

/** Installs a handler, with no clock and category 200 on, until the end of the test. */
export function install(handler = new sdk.RingBuffer()) {
  const clock = sdk.setClock(null);
  sdk.setFilter(200, true);
  sdk.setHandler(handler);
  onTestFinished(() => {
    sdk.setHandler(null);
    sdk.setClock(clock);
    sdk.setTimestamp2Enabled(true);
    sdk.setContextProvider(null);
    sdk.setFilter2Global(false);
    for (let category = 0; category < 256; category++) sdk.setFilter(category, false);
  });
  return handler;
}
