// The tracer: all that this thread has switched on. It is plain data under a global symbol, so
// every copy of the package (ESM, CJS, bundled) shares it. Changing its shape, or that of anything
// it holds, takes a new symbol.

import type { Arena } from '../arena/arena.js';
import { Filters } from '../arena/filters.js';
import type { Numbering } from '../arena/numbering.js';
import { Payload } from '../bytes/payload.js';
import { HeaderBit, Size } from '../format/record.js';
import { relayRing } from '../ring/relay.js';
import type { Ring } from '../ring/ring.js';
import { builtin, emitWarning, host, nanoseconds } from './host.js';
import { joinCapture } from './inheritance.js';
import type { ContextPool, Scope, ScopeStorage } from './scope.js';
import type { Clock, TraceHandler } from './types.js';

/** The part of the tracer that `captureTrace` swaps for its own. */
export interface Setup {
  filters: Filters;
  handler: TraceHandler | null;
  /** Where the encoder writes: the handler's own ring, or the queue in front of it. */
  ring: Ring;
  clock: Clock | null;
  timestamp2: boolean;
  /** What the clock and the CPU id add to each header word: flags, and size. */
  stamp: number;
  /** Non-zero in a worker that has joined a capture. */
  cpu: number;
  threadId: number;
  processId: number;
  nonce: bigint;
  contextProvider: (() => number) | null;
  /** Stands in for every look-up of a caller. */
  fixedPc: number | undefined;
  lastMultipartId: number;
  lastSpanId: number;
  scopes: ScopeStorage<Scope> | undefined;
  contexts: ContextPool | undefined;
  /** The running capture that this thread started or joined. */
  arena: Arena | undefined;
}

export interface Tracer extends Setup {
  payload: Payload;
  readonly off: Ring;
  readonly systemClock: Clock;
  /** The system clock's zero, or 0 until tracing is first set up. */
  readonly origin: BigUint64Array;
  inClock: boolean;
  inProvider: boolean;
  /** Whether the record being written only explains others. */
  describing: boolean;
  numbering: Numbering | undefined;
  /** Whether an asynchronous `captureTrace` is under way. */
  capturing: boolean;
  readonly queues: WeakMap<TraceHandler, Ring>;
  readonly primers: Set<{ category: number; run: () => void }>;
  /** The data of each known CallSite record, by PC. */
  readonly callSites: Map<number, Uint8Array>;
  readonly warned: Set<string>;
}

export function stampOf({ clock, timestamp2, cpu }: Setup): number {
  const time = HeaderBit.Timestamp + 4 + (timestamp2 ? HeaderBit.Timestamp2 + 4 : 0);
  return (clock ? time : 0) + (cpu === 0 ? 0 : HeaderBit.Header2 + 4);
}

function createTracer(): Tracer {
  const threads = builtin('worker_threads');
  const origin = new BigUint64Array(1);
  const systemClock = { frequency: 1e9, now: () => nanoseconds() - origin[0] };
  const off = relayRing(Size.MaxRecordWords, () => false);
  off.setMode(0);
  const joined = threads && joinCapture(threads);
  const created: Tracer = {
    // V8 folds a field that is never reassigned into the calls that read it, so this one is final.
    filters: new Filters(joined?.from.filters),
    handler: null,
    ring: off,
    clock: systemClock,
    timestamp2: true,
    stamp: 0,
    cpu: 0,
    threadId: threads?.threadId ?? 0,
    processId: host?.pid ?? 1,
    nonce: 0n,
    contextProvider: null,
    fixedPc: undefined,
    lastMultipartId: -1,
    lastSpanId: 0,
    scopes: undefined,
    contexts: undefined,
    arena: undefined,
    payload: new Payload(),
    off,
    systemClock,
    origin,
    inClock: false,
    inProvider: false,
    describing: false,
    numbering: undefined,
    capturing: false,
    queues: new WeakMap(),
    primers: new Set(),
    callSites: new Map(),
    warned: new Set(),
  };
  if (joined) {
    const { from, setup } = joined;
    origin[0] = from.origin;
    Object.assign(created, setup, { clock: from.systemClock ? systemClock : null });
  }
  created.stamp = stampOf(created);
  return created;
}

const KEY = Symbol.for('btrace-sdk.tracer.1');

export const tracer = ((globalThis as { [KEY]?: Tracer })[KEY] ??= createTracer());

/** Runs foreign code in the middle of a trace call. Whatever it traces gets its own payload. */
export function callOut<T>(run: () => T): T {
  const payload = tracer.payload;
  tracer.payload = payload.nested ??= new Payload();
  try {
    return run();
  } finally {
    tracer.payload = payload;
  }
}

/** Warns the first time that a `topic` comes up. It never throws, and always gives false. */
export function warnOnce(topic: string, message: () => string): false {
  if (tracer.warned.has(topic)) return false;
  tracer.warned.add(topic);
  try {
    callOut(() => emitWarning(`${message()} (reported once)`));
  } catch {
    // A broken warning channel must not break the traced program.
  }
  return false;
}
