// The health of the runtime: collections as they happen, the event loop and memory once a second.

import {
  constants,
  performance,
  type PerformanceEntry,
  PerformanceObserver,
} from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { createCounter, createEvent } from '../../events/event.js';
import { INSTRUMENT_CATEGORY as category } from '../../format/meta.js';
import { guarded, NO_SCOPE, type Undo, within } from './hooks.js';

const SAMPLE_MS = 1000;
const PROBE_MS = 20;

const counter = (name: string, unit: string) => createCounter({ name, category, unit }, 'sdk');
const toMicrosecond = (ms: number): number => Math.round(ms * 1000) / 1000;

/** Calls `fn` at intervals and once more when undone, outside any request. */
function every(ms: number, fn: () => void): Undo {
  const tick = guarded(() => within(NO_SCOPE, fn));
  const timer = setInterval(tick, ms).unref();
  return () => {
    clearInterval(timer);
    tick();
  };
}

export function traceGc(): Undo {
  const fields = { kind: ['minor', 'major', 'incremental', 'weak'], durationMs: 'f64' } as const;
  const gc = createEvent({ name: 'gc', category, fields }, 'sdk');
  const kinds = new Map<unknown, (typeof fields.kind)[number]>([
    [constants.NODE_PERFORMANCE_GC_MAJOR, 'major'],
    [constants.NODE_PERFORMANCE_GC_INCREMENTAL, 'incremental'],
    [constants.NODE_PERFORMANCE_GC_WEAKCB, 'weak'],
  ]);
  const record = guarded((entries: (PerformanceEntry & { detail?: unknown })[]) => {
    for (const { detail, duration } of entries) {
      // V8 has several young-generation collectors, and Node names only one.
      const kind = kinds.get((detail as { kind: number }).kind) ?? 'minor';
      within(NO_SCOPE, () => gc({ kind, durationMs: toMicrosecond(duration) }));
    }
  });
  const observer = new PerformanceObserver((list) => record(list.getEntries()));
  observer.observe({ entryTypes: ['gc'] });
  return () => {
    record(observer.takeRecords());
    observer.disconnect();
  };
}

export function traceEventLoop(): Undo {
  const delay = counter('eventLoop.delay', 'ms');
  const utilization = counter('eventLoop.utilization', '%');
  let [probed, worst] = [performance.now(), 0];
  let before = performance.eventLoopUtilization();
  // monitorEventLoopDelay would miss any stall that begins just after its start or a reset.
  const stopProbing = every(PROBE_MS, () => {
    const now = performance.now();
    worst = Math.max(worst, now - probed - PROBE_MS);
    probed = now;
  });
  const stopSampling = every(SAMPLE_MS, () => {
    const now = performance.eventLoopUtilization();
    const busy = performance.eventLoopUtilization(now, before).utilization;
    delay(toMicrosecond(worst));
    // There is no figure until the loop has started.
    if (!Number.isNaN(busy)) utilization(Math.round(busy * 1000) / 10);
    [before, worst] = [now, 0];
  });
  return () => {
    stopProbing();
    stopSampling();
  };
}

export function traceMemory(): Undo {
  const counters = (['rss', 'heapTotal', 'heapUsed', 'external'] as const).map(
    (key) => [key, counter(`memory.${key}`, 'bytes')] as const,
  );
  const sample = (): void => {
    const usage = process.memoryUsage();
    for (const [key, record] of counters) record(usage[key]);
  };
  guarded(() => within(NO_SCOPE, sample))();
  return every(SAMPLE_MS, sample);
}
