import { checkFunction } from '../checks/arguments.js';
import type { TraceHandler } from '../tracer/types.js';

/** Calls `callback` with a copy of each record, padding included, that is its to keep. */
export function callbackHandler(callback: (bytes: Uint8Array) => void): TraceHandler {
  checkFunction('callback', callback);
  return {
    write(record) {
      callback(record.bytes.slice(0, record.paddedSize));
      return true;
    },
  };
}
