// Where every record went. Offered = read + dropped + overwritten + still buffered.

import { type Arena, ArenaCell } from '../../arena/arena.js';
import { type Seat, SeatCell, Tally } from '../../arena/seat.js';
import type { TraceStats } from '../../handlers/ring-buffer.js';
import { Cell, Count } from '../../ring/memory.js';
import { consume, peek, usedWords } from '../../ring/reading.js';

export interface Losses extends TraceStats {
  /** Whether there is a gap that no stored record has been flagged for yet. */
  unflagged: boolean;
}

export function lossesOf(arena: Arena, seat: Seat): Losses {
  const { counts, tallies } = seat;
  // Workers that found no seat are charged to the first.
  const unseated = seat === arena.seats()[0] ? arena.get(ArenaCell.Unseated) >>> 0 : 0;
  const refused = counts[Count.Dropped];
  return {
    offered: counts[Count.Stored] + refused + unseated,
    dropped: refused + tallies[Tally.Lost] + unseated,
    overwritten: counts[Count.Overwritten] - tallies[Tally.Rescued] + tallies[Tally.Discarded],
    unflagged: refused > counts[Count.Flagged] || unseated > 0 || seat.get(SeatCell.Gap) !== 0,
  };
}

export function statsOf(arena: Arena): TraceStats {
  const total = { offered: 0, dropped: 0, overwritten: 0 };
  for (const seat of arena.seats()) {
    const { offered, dropped, overwritten } = lossesOf(arena, seat);
    total.offered += offered;
    total.dropped += dropped;
    total.overwritten += overwritten;
  }
  return total;
}

/** A seat's rings that may hold records, oldest first. There is more than one after a resize. */
export function ringsOf(arena: Arena, seat: Seat): Int32Array[] {
  const rings: Int32Array[] = [];
  for (let block = seat.get(SeatCell.ReadRing); block !== 0;) {
    const ring = arena.ring(block);
    rings.push(ring);
    block = Atomics.load(ring, Cell.Next);
  }
  return rings;
}

export function bufferedWords(arena: Arena, seat: Seat): number {
  return ringsOf(arena, seat).reduce((words, ring) => words + usedWords(ring), 0);
}

/** Throws away all that is buffered, and counts it under `tally`. */
export function discard(arena: Arena, tally: Tally.Lost | Tally.Discarded): void {
  for (const seat of arena.seats()) {
    for (const ring of ringsOf(arena, seat)) {
      const batch = peek(ring, new Int32Array(usedWords(ring)));
      if (batch.records === 0) continue;
      seat.tallies[Tally.Rescued] += consume(ring, batch);
      seat.tallies[tally] += batch.records;
      seat.set(SeatCell.Gap, 1);
    }
  }
}
