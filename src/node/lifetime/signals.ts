// Acts on SIGTERM and SIGINT, and then lets the signal do what it would have done without us.

import { constants } from 'node:os';

export const FATAL_SIGNALS: readonly NodeJS.Signals[] = ['SIGTERM', 'SIGINT'];

export interface Interceptor {
  signals: readonly NodeJS.Signals[];
  /** The process may die in this tick. */
  before(): void;
  /** It did not. */
  after?(): void;
}

// A capture that is stopping overlaps the next one. They share a listener, or each would take the
// other's for the program's.
const interceptors = new Set<Interceptor>();
/** Signals whose `once` listener has gone in this tick: it ran before ours, and handled them. */
const handled = new Set<string | symbol>();
let realKill: typeof process.kill | undefined;

const wanting = (signal: NodeJS.Signals): Interceptor[] =>
  [...interceptors].filter(({ signals }) => signals.includes(signal));

function updateListeners(): void {
  for (const signal of FATAL_SIGNALS) {
    const present = process.listeners(signal).includes(received);
    if (wanting(signal).length === 0) process.off(signal, received);
    else if (!present) process.prependListener(signal, received);
  }
}

/** Libraries such as signal-exit act only if no other listener is there, so ours leaves. */
function standAside(signal: NodeJS.Signals): void {
  const concerned = wanting(signal);
  // Until ours has left, a second signal cannot cut the writing short.
  for (const interceptor of concerned) interceptor.before();
  process.off(signal, received);
  process.nextTick(() => {
    updateListeners();
    for (const interceptor of concerned) interceptor.after?.();
  });
}

function received(signal: NodeJS.Signals): void {
  const alone = process.listenerCount(signal) === 1 && !handled.has(signal);
  standAside(signal);
  if (alone) process.kill(process.pid, signal);
}

function noteRemoval(event: string | symbol, listener: unknown): void {
  if (listener === received || !FATAL_SIGNALS.includes(event as NodeJS.Signals)) return;
  handled.add(event);
  process.nextTick(() => handled.delete(event));
}

// A program that signals itself expects to die there and then. With our listener in place it
// would run on, and exit with 0 if its event loop had nothing more to do.
function kill(pid: number, sent: string | number = 'SIGTERM'): true {
  const signal = FATAL_SIGNALS.find((name) => name === sent || constants.signals[name] === sent);
  if (signal && pid === process.pid) {
    const listeners = process.listeners(signal);
    if (listeners.length === 1 && listeners[0] === received) standAside(signal);
  }
  return realKill?.call(process, pid, sent) ?? true;
}

/** Gives the function that stops it. */
export function interceptSignals(interceptor: Interceptor): () => void {
  if (interceptors.size === 0) process.on('removeListener', noteRemoval);
  interceptors.add(interceptor);
  updateListeners();
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on process
  if (!realKill) [realKill, process.kill] = [process.kill, kill];
  return () => {
    interceptors.delete(interceptor);
    updateListeners();
    if (interceptors.size > 0) return;
    process.off('removeListener', noteRemoval);
    // If somebody has wrapped ours since, it stays, and passes everything on.
    if (!realKill || process.kill !== kill) return;
    process.kill = realKill;
    realKill = undefined;
  };
}
