// Turns a layout into a function that writes an object's fields to the current payload.

import { errorText } from '../checks/arguments.js';
import { Payload } from '../bytes/payload.js';
import { codecOf } from '../fields/codecs.js';
import { type Values, writeFields } from '../fields/layouts.js';
import type { Layout } from '../fields/types.js';
import { tracer, warnOnce } from '../tracer/state.js';

/**
 * Replaces the payload with the fields, from byte `start` on; the caller fills what lies before.
 * It never throws: unusable values give false, and one warning.
 */
export type FieldWriter = (values: unknown, start: number) => boolean;

// Both forms read every value before they touch the payload, since a getter may trace.

// Shared code sees every event's shape, so V8 would look each field up by name and allocate the
// argument. Generated code sees one shape. Names enter it only as JSON strings.
function generated(layout: Layout, reject: (values: unknown) => false): FieldWriter {
  const each = (line: (index: number, name: string | null) => string, separator: string): string =>
    layout.map(([name], index) => line(index, name)).join(separator);
  const source = `'use strict';
    const [${each((i) => `write${i}`, ', ')}] = writers, tracer = state;
    return function writeFields(values, start) {
      try {
        ${each((i, name) => `const v${i} = ${name === null ? 0 : `values[${JSON.stringify(name)}]`};`, ' ')}
        const out = tracer.payload;
        out.length = start;
        if (${each((i) => `write${i}(out, v${i})`, ' && ') || 'true'}) return true;
      } catch {}
      return reject(values);
    };`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see above
  const build = new Function('writers', 'state', 'reject', source) as (
    ...args: unknown[]
  ) => FieldWriter;
  const writers = layout.map(([, type]) => codecOf(type).write);
  return build(writers, tracer, reject);
}

function interpreted(layout: Layout, reject: (values: unknown) => false): FieldWriter {
  const writers = layout.map(([, type]) => codecOf(type).write);
  return (values, start) => {
    try {
      const read = layout.map(([name]) => (name === null ? 0 : (values as Values)[name]));
      const out = tracer.payload;
      out.length = start;
      return writers.every((write, index) => write(out, read[index])) || reject(values);
    } catch {
      return reject(values);
    }
  };
}

function whyUnusable(layout: Layout, values: unknown): string {
  try {
    writeFields(new Payload(), layout, (values ?? {}) as Values);
    return 'its values could not be read';
  } catch (error) {
    return errorText(error);
  }
}

/** `name` is for the warning. */
export function compileFields(name: string, layout: Layout): FieldWriter {
  const reject = (values: unknown): false =>
    warnOnce(`fields ${name}`, () => `${name} recorded nothing: ${whyUnusable(layout, values)}`);
  try {
    return generated(layout, reject);
  } catch {
    // A content security policy, or --disallow-code-generation-from-strings.
    return interpreted(layout, reject);
  }
}
