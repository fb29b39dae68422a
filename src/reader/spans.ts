// Pairs the begins of spans with their ends.

import type { Trace } from './types.js';

/** A span. One whose begin or end is not in the input has only the other. */
export type SpanPair = { begin: Trace; end: Trace | undefined } | { begin: undefined; end: Trace };

const MAX_OPEN = 50_000;
const MAX_OPEN_BYTES = 16 * 1024 * 1024;
/** After this much more input, a begin stops holding on to the chunk that it was read from. */
const DETACH_AFTER_BYTES = 1024 * 1024;

function detach(trace: Trace): Trace {
  const fields = Object.entries(trace.fields ?? {}).map(
    ([name, value]) => [name, value instanceof Uint8Array ? value.slice() : value] as const,
  );
  return { ...trace, data: trace.data.slice(), fields: Object.fromEntries(fields) };
}

/**
 * Give it every trace, in each thread's order. It calls `onSpan` as each span ends, and for those
 * that it gives up on: the oldest when 50,000 are open, and all the rest at `end()`.
 */
export class SpanPairer {
  private readonly young = new Map<string, Trace>();
  private readonly old = new Map<string, Trace>();
  private oldBytes = 0;
  private seenBytes = 0;
  private process: Trace['process'];
  private processKey = '';

  constructor(private readonly onSpan: (span: SpanPair) => void) {}

  add(trace: Trace): void {
    if ((this.seenBytes += trace.storedBytes) > DETACH_AFTER_BYTES) this.age();
    const { span, process } = trace;
    if (span === undefined) return;
    if (process !== this.process) {
      this.process = process;
      this.processKey = process?.nonce === undefined ? '' : `${process.pid}.${process.nonce}`;
    }
    const key = `${span.id} ${trace.cpu} ${trace.threadId ?? ''} ${this.processKey}`;
    let begin = this.young.get(key);
    if (begin) this.young.delete(key);
    else if ((begin = this.old.get(key))) this.forget(key, begin);
    if (begin && (span.phase === 'begin' || begin.name !== trace.name)) {
      this.onSpan({ begin, end: undefined });
      begin = undefined;
    }
    if (span.phase === 'begin') this.young.set(key, trace);
    else this.onSpan(begin ? { begin, end: trace } : { begin, end: trace });
  }

  /** Reports the spans that are still open. */
  end(): void {
    for (const open of [this.old, this.young]) {
      for (const begin of open.values()) this.onSpan({ begin, end: undefined });
      open.clear();
    }
    this.oldBytes = 0;
  }

  private forget(key: string, begin: Trace): void {
    this.old.delete(key);
    this.oldBytes -= begin.storedBytes;
  }

  private age(): void {
    this.seenBytes = 0;
    for (const [key, begin] of this.young) {
      this.old.set(key, detach(begin));
      this.oldBytes += begin.storedBytes;
    }
    this.young.clear();
    for (const [key, begin] of this.old) {
      if (this.old.size <= MAX_OPEN && this.oldBytes <= MAX_OPEN_BYTES) break;
      this.forget(key, begin);
      this.onSpan({ begin, end: undefined });
    }
  }
}

/** How long a span took, if both its ends are there and have times. */
export function durationOf({ begin, end }: SpanPair): bigint | undefined {
  if (begin?.timeNs === undefined || end?.timeNs === undefined) return undefined;
  return end.timeNs - begin.timeNs;
}
