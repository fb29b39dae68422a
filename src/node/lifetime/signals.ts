// Acts on SIGTERM and SIGINT, and then lets the signal do what it would have done without us.

import { constants } from 'node:os';

export const FATAL_SIGNALS: readonly NodeJS.Signals[] = ['SIGTERM', 'SIGINT'];

export interface SignalHooks {
  /** The process may die in this tick. */
  before(): void;
  /** It did not. */
  after(): void;
}

/** Gives the function that stops it. */
export function interceptSignals(signals: readonly NodeJS.Signals[], hooks: SignalHooks) {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on process below
  const { kill } = process;
  const listeners = new Map(signals.map((signal) => [signal, () => received(signal)]));
  /** Signals whose `once` listener has gone in this tick: it ran before ours, and handled them. */
  const handled = new Set<string | symbol>();

  /** Libraries such as signal-exit act only if no other listener is there, so ours leaves. */
  function standAside(signal: NodeJS.Signals): void {
    const listener = listeners.get(signal);
    if (!listener) return;
    process.off(signal, listener);
    hooks.before();
    process.nextTick(() => {
      if (!listeners.has(signal)) return;
      if (!process.listeners(signal).includes(listener)) process.prependListener(signal, listener);
      hooks.after();
    });
  }

  function received(signal: NodeJS.Signals): void {
    const alone = process.listenerCount(signal) === 1 && !handled.has(signal);
    standAside(signal);
    if (alone) kill.call(process, process.pid, signal);
  }

  function noteRemoval(event: string | symbol): void {
    if (!listeners.has(event as NodeJS.Signals)) return;
    handled.add(event);
    process.nextTick(() => handled.delete(event));
  }

  // A program that signals itself expects to die there and then. With our listener in place it
  // would run on, and exit with 0 if its event loop had nothing more to do.
  const killSelfAware: typeof kill = (pid, sent = 'SIGTERM') => {
    const signal = signals.find((name) => name === sent || constants.signals[name] === sent);
    if (signal && pid === process.pid && process.listenerCount(signal) === 1) {
      if (process.listeners(signal)[0] === listeners.get(signal)) standAside(signal);
    }
    return kill.call(process, pid, sent);
  };

  for (const [signal, listener] of listeners) process.prependListener(signal, listener);
  process.on('removeListener', noteRemoval);
  process.kill = killSelfAware;
  return (): void => {
    if (process.kill === killSelfAware) process.kill = kill;
    process.off('removeListener', noteRemoval);
    for (const [signal, listener] of listeners) process.off(signal, listener);
    listeners.clear();
  };
}
