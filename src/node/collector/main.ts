// The collector thread. It does what must go on while the main thread is busy or stuck. It never
// imports the tracer, so it never joins the capture that it serves.

import { workerData } from 'node:worker_threads';
import { Arena } from '../../arena/arena.js';
import { Filters } from '../../arena/filters.js';
import { execute } from '../control/commands.js';
import { serve } from '../control/server.js';
import { writeDumpSync } from '../files/dump.js';
import { startPump } from '../output/pump.js';
import { snapshotOf } from '../output/snapshot.js';
import { Holder, OutputState } from '../output/state.js';
import { type Fault, faultOf, Writer } from '../output/writer.js';
import { sinkAt } from '../sinks/address.js';
import type { CollectorData, Errand, FromCollector, ToCollector } from './messages.js';
import { watchForStalls } from './stall.js';

/** How long a control command waits for a main thread that may be blocked. */
const ERRAND_MS = 300;

const plan = workerData as CollectorData;
const { port, info, stall, socket } = plan;
const arena = new Arena(plan.arena);
const post = (message: FromCollector): void => port.postMessage(message);
const report = (fault: Fault): void => post({ type: 'fault', fault });

function startWriting({ address, state, intervalMs }: NonNullable<typeof plan.output>): Writer {
  const shared = new OutputState(state);
  const started = new Writer(
    arena,
    info,
    shared,
    sinkAt(address, shared),
    Holder.Collector,
    report,
  );
  startPump(arena, started, intervalMs, true);
  return started;
}

const writer = plan.output && startWriting(plan.output);
const flush = async (): Promise<Fault | undefined> => writer?.flush(true);

const errands = new Map<number, (ran: boolean) => void>();
let lastErrand = 0;

function onMainThread(errand: Errand): Promise<boolean> {
  const id = ++lastErrand;
  post({ type: 'run', id, errand });
  return new Promise<boolean>((resolve) => {
    errands.set(id, resolve);
    setTimeout(resolve, ERRAND_MS, false);
  }).finally(() => errands.delete(id));
}

port.on('message', ({ type, id }: ToCollector) => {
  if (type === 'ran') errands.get(id)?.(true);
  else void flush().then((fault) => post({ type: 'flushed', id, fault }));
});

if (stall) {
  watchForStalls(arena, stall.ms, () => {
    const crash = { origin: 'stall', error: `the event loop was blocked for ${stall.ms} ms` };
    try {
      writeDumpSync(stall.file, snapshotOf(arena, info, crash), stall.maxFiles);
    } catch (error) {
      report(faultOf(error, 'cannot write the stall dump'));
    }
  });
}

if (socket !== undefined) {
  const target = { plan, arena, filters: new Filters(plan.filters), flush, onMainThread };
  serve(
    socket,
    (request) => execute(target, request),
    (error) => report(faultOf(error, 'cannot serve btrace ctl')),
  );
}
