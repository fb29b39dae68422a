import { Count, formatRing, ModeBit, ringBytes } from './memory.js';
import { Ring } from './ring.js';

/** A ring in private memory that calls `relay` after every record, for the trace call's result. */
export function relayRing(capacity: number, relay: (ring: Ring) => boolean): Ring {
  const words = formatRing(new ArrayBuffer(ringBytes(capacity)), 0, capacity);
  const ring: Ring = new Ring(words, new Float64Array(Count.Length), {
    wake() {
      ring.wakeAfter(0);
      return relay(ring);
    },
  });
  ring.setMode(ModeBit.Enable);
  ring.wakeAfter(0);
  return ring;
}
