// Records code and reads it back, as a user does.

import { startTracing } from 'btrace-sdk/node';
import { readTraces, SpanPairer } from 'btrace-sdk/reader';
import { expect } from 'vitest';
import { project } from '../support/project.ts';

/** Every trace that a real capture holds after `fn`. */
export async function traced(fn, options = {}) {
  const folder = project();
  const capture = startTracing({ file: folder.path('out.btrace'), signals: false, ...options });
  try {
    await fn(capture);
  } finally {
    await capture.stop();
  }
  return [...readTraces(folder.read('out.btrace'))];
}

/** Runs Node in a project whose script writes out.btrace, and must end well and quietly. */
export async function tracedProcess(app, args) {
  const { code, stdout, stderr } = await app.node(args);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return { stdout, traces: [...readTraces(app.read('out.btrace'))] };
}

export const named = (traces, name) => traces.filter((trace) => trace.name === name);
export const ofKind = (traces, kind) => traces.filter((trace) => trace.kind === kind);

/** The spans in the order they began, with the fields of both ends. */
export function spansOf(traces, name = undefined) {
  const spans = [];
  const pairer = new SpanPairer(({ begin, end }) =>
    spans.push({
      ...begin?.span,
      name: (begin ?? end).name,
      fields: { ...begin?.fields, ...end?.fields },
      error: end?.span.error,
      begin,
      end,
    }),
  );
  for (const trace of name ? named(traces, name) : traces) pairer.add(trace);
  pairer.end();
  return spans.sort((a, b) => a.id - b.id);
}
