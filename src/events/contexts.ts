// A context is a request or a job, presented as a thread so that existing readers can name it.

import { checkFunction, mistyped } from '../checks/arguments.js';
import { readContext } from '../encoder/ambient.js';
import { Category } from '../format/categories.js';
import { ContextId, contextId, nameSlot } from '../format/context-ids.js';
import { ThreadIdentification } from '../format/sub-categories.js';
import { BTrace12, BTraceN } from '../macros/unfiltered.js';
import type { Context, ContextPool } from '../tracer/scope.js';
import { tracer } from '../tracer/state.js';
import { currentScope, scopes, type Settled, whenSettled } from './scopes.js';

/** Past this many living contexts, the search for a free name slot would get long. */
const MAX_SLOTS = ContextId.NamedCounters * 0.875;
const MAX_LIVING = ContextId.Counters * 0.875;
const CATEGORY = Category.ThreadIdentification;

export interface OpenContext extends Context {
  close(): void;
}

function nextId(pool: ContextPool, needsSlot: boolean): number {
  for (;;) {
    const counter = ++pool.serial % ContextId.Counters;
    const id = contextId(tracer.cpu, counter);
    const taken = pool.living.has(id) || (needsSlot && pool.slots.has(nameSlot(id)));
    if (counter > ContextId.Thread && !taken) return id;
  }
}

/** A fresh named context, or none if this thread's ids have run out. */
export function openContext(name: string): OpenContext | undefined {
  const pool = (tracer.contexts ??= { serial: 0, living: new Set(), slots: new Set() });
  if (pool.living.size >= MAX_LIVING) return undefined;
  const hasSlot = pool.slots.size < MAX_SLOTS;
  const id = nextId(pool, hasSlot);
  const born = pool.serial;
  const slot = nameSlot(id);
  pool.living.add(id);
  if (hasSlot) pool.slots.add(slot);

  const context: OpenContext = {
    id,
    epoch: undefined,
    expires: Infinity,
    announce() {
      const { ring } = tracer;
      context.epoch = ring.epoch;
      const ownsSlot = hasSlot && context.expires === Infinity;
      if (ownsSlot || !pool.slots.has(slot)) ring.glossary?.nameContext?.(id, name);
      BTraceN(CATEGORY, ThreadIdentification.ThreadCreate, id, tracer.processId, name);
    },
    close() {
      if (context.expires !== Infinity) return;
      const laps = Math.floor((pool.serial - born) / ContextId.Counters) + 1;
      context.expires = born + laps * ContextId.Counters;
      pool.living.delete(id);
      if (hasSlot) pool.slots.delete(slot);
      if (context.epoch !== tracer.ring.epoch) return;
      BTrace12(CATEGORY, ThreadIdentification.ThreadDestroy, id, tracer.processId, id);
    },
  };
  context.announce();
  return context;
}

/**
 * Runs `fn` in a fresh named context. Context macros, events and spans inside it carry the
 * context's id, across awaits too. The context ends when `fn` has returned or its promise settles.
 */
export function runInContext<R>(name: string, fn: () => R): Settled<R> {
  if (typeof name !== 'string') throw mistyped('name', 'a string', name);
  checkFunction('fn', fn);
  const context = openContext(name);
  const close = (): void => context?.close();
  return scopes().run({ context, span: currentScope()?.span }, () => whenSettled(fn, close, close));
}

/** The id that a Context macro would record here, for tying a log line to the trace. */
export function currentContext(): number {
  return readContext() >>> 0;
}
