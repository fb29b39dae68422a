// Moves records from the rings to the sink, a batch at a time. While the sink takes nothing they
// stay in the rings, so memory is flat, and what overflows is counted and flagged as ever.

import type { ProcessInfo, Stamp } from '../../arena/annotations.js';
import { type Arena, ArenaCell } from '../../arena/arena.js';
import { type Seat, SeatCell, Tally } from '../../arena/seat.js';
import { HeaderBit, wordsOf } from '../../format/record.js';
import { Cell, positionLimit } from '../../ring/memory.js';
import { type Batch, consume, peek, usedWords } from '../../ring/reading.js';
import { OutputLost, type Sink } from '../sinks/sink.js';
import { type Losses, lossesOf } from './accounts.js';
import { Annotator, MAX_NAMING_BYTES, stampAt } from './annotator.js';
import { Outbox } from './outbox.js';
import { preambleOf } from './preamble.js';
import { fit } from './segments.js';
import { monotonicMs, OutputCell, OutputFigure, type OutputState } from './state.js';

/** What `step` gives in place of a number of words. */
export const enum Step {
  Empty = -1,
  Blocked = -2,
}

const BATCH_WORDS = 0x10000;
/** Kept free in a segment for the names of one record and a Loss record. */
const RESERVE = MAX_NAMING_BYTES + 64;
/** How long a rotation waits for the rest of a multipart trace. Its thread may have been killed. */
const OPEN_TRACE_MS = 1000;

export class Drain {
  private readonly annotator: Annotator;
  private readonly outbox: Outbox;
  private scratch: Int32Array | undefined;
  private serial = -1;
  private awaited: { open: number; since: number } | undefined;

  constructor(
    private readonly arena: Arena,
    private readonly info: ProcessInfo,
    private readonly state: OutputState,
    private readonly sink: Sink,
  ) {
    this.annotator = new Annotator(arena, info.pid);
    this.outbox = new Outbox(arena, state, sink);
  }

  /** True if there is an output, and nothing is left of the last batch. It throws what the sink does. */
  prepare(): boolean {
    return this.guard(() => {
      if (this.state.cells[OutputCell.Descriptor] < 0) return this.open();
      this.sink.check?.();
      return this.outbox.resume();
    });
  }

  /** Moves one batch of a seat, once prepared. Gives the words that left its ring, or a Step. */
  step(seat: Seat): number {
    return this.guard(() => {
      // Read before the copy, these never count a record that the copy rescues.
      const losses = lossesOf(this.arena, seat);
      const ring = this.oldestRing(seat);
      const batch = peek(ring, (this.scratch ??= new Int32Array(BATCH_WORDS)));
      const { annotator, state } = this;
      if (this.serial !== state.cells[OutputCell.Serial]) annotator.forget();
      this.serial = state.cells[OutputCell.Serial];
      annotator.clear();
      if (batch.records > 0) return this.move(seat, ring, batch, losses);
      return this.reportTrailingLoss(seat, losses) ? Step.Empty : Step.Blocked;
    });
  }

  /** Gives up on what is on its way out, and leaves the output at the end of a record. */
  abandon(): void {
    this.outbox.abandon();
    if (this.state.cells[OutputCell.Descriptor] < 0) return;
    this.sink.truncate?.(this.state.figures[OutputFigure.Size]);
    this.forgetNames();
  }

  private guard<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (error instanceof OutputLost) this.sever(error);
      throw error;
    }
  }

  private sever({ withContents }: OutputLost): void {
    this.outbox.abandon();
    this.sink.close();
    this.state.cells[OutputCell.Severed] = 1;
    for (const { tallies } of this.arena.seats()) {
      if (withContents) tallies[Tally.Lost] += tallies[Tally.Written];
      tallies[Tally.Written] = tallies[Tally.ReportedDropped] = 0;
      tallies[Tally.ReportedOverwritten] = 0;
    }
  }

  private open(): boolean {
    const { cells, figures } = this.state;
    const head = preambleOf(this.arena, this.info, cells[OutputCell.Severed] !== 0);
    const sent = this.sink.open(head);
    if (sent === undefined) return false;
    cells[OutputCell.Severed] = figures[OutputFigure.Size] = figures[OutputFigure.Limit] = 0;
    for (const seat of this.arena.seats()) seat.tallies[Tally.Written] = 0;
    this.forgetNames();
    if (sent < head.length)
      return this.outbox.send(new Int32Array(head.buffer), head.length, [], sent);
    figures[OutputFigure.Size] = sent;
    return true;
  }

  private forgetNames(): void {
    this.state.cells[OutputCell.Serial]++;
    for (const seat of this.arena.seats()) seat.set(SeatCell.DescribedInOutput, 0);
  }

  private oldestRing(seat: Seat): Int32Array {
    for (;;) {
      const ring = this.arena.ring(seat.get(SeatCell.ReadRing));
      // Next is read first: once it is set, this ring gets no more.
      const next = Atomics.load(ring, Cell.Next);
      if (next === 0 || usedWords(ring) > 0) return ring;
      seat.set(SeatCell.ReadRing, next);
      seat.set(SeatCell.ReadPosition, 0);
    }
  }

  private move(seat: Seat, ring: Int32Array, batch: Batch, losses: Losses): number {
    const { annotator } = this;
    const { words, start } = batch;
    if (seat.get(SeatCell.Gap) || batch.from !== seat.get(SeatCell.ReadPosition)) {
      words[start] |= HeaderBit.Missing;
    }
    const stamp = stampAt(words, start);
    const described = seat.get(SeatCell.Described);
    annotator.describe(seat, stamp, seat.get(SeatCell.DescribedInOutput), described);
    const flagged = (words[start] & HeaderBit.Missing) !== 0;
    const reported = flagged && this.noteLoss(seat, losses, stamp);

    const end = this.copy(seat, batch);
    if (end === start) return this.rotate(seat);
    let [records, last] = [0, start];
    for (let at = start; at < end; at += wordsOf(words[at]), records++) last = at;

    const rescued = consume(ring, { ...batch, end, records });
    seat.tallies[Tally.Staged] = records;
    seat.tallies[Tally.Rescued] += rescued;
    seat.set(
      SeatCell.ReadPosition,
      (batch.from + end - start) % positionLimit(ring[Cell.Capacity]),
    );
    seat.set(SeatCell.Gap, 0);
    seat.set(SeatCell.DescribedInOutput, described);
    rememberStamp(seat, stampAt(words, last));
    if (reported) markReported(seat, losses);
    this.arena.signal(ArenaCell.Progress);
    this.send();
    return end - start;
  }

  /** Copies as much of the batch as the segment has room for, and gives where that ends. */
  private copy(seat: Seat, { words, start, end }: Batch): number {
    const { annotator, sink } = this;
    if (sink.maxBytes === undefined) return annotator.copy(seat, words, start, end);
    const { figures } = this.state;
    const size = figures[OutputFigure.Size] + annotator.out.length;
    const force = figures[OutputFigure.Limit] === 0;
    // If names alone fill a segment, it still takes some records: one a file would be no use.
    const crowded = size > sink.maxBytes * 0.9;
    if (force) figures[OutputFigure.Limit] = crowded ? size + sink.maxBytes / 2 : sink.maxBytes;
    const room = figures[OutputFigure.Limit] - size - this.openBytes(seat) - RESERVE;
    const budget = { room, open: seat.get(SeatCell.OpenBytes), force };
    const fitting = fit(words, start, end, budget);
    const limit = annotator.out.length + room - fitting.open;
    const copied = annotator.copy(seat, words, start, fitting.end, limit);
    const { open } = copied === fitting.end ? fitting : fit(words, start, copied, budget);
    seat.set(SeatCell.OpenBytes, open);
    return copied;
  }

  /** The bytes that other seats need to finish their multipart traces in this segment. */
  private openBytes(except: Seat): number {
    const others = this.arena.seats().filter((seat) => seat !== except);
    return others.reduce((bytes, seat) => bytes + seat.get(SeatCell.OpenBytes), 0);
  }

  private rotate(seat: Seat): number {
    // What was put together for this segment is not going to be written.
    this.annotator.forget();
    const open = this.openBytes(seat);
    if (open > 0) {
      if (this.awaited?.open !== open) this.awaited = { open, since: monotonicMs() };
      if (monotonicMs() - this.awaited.since < OPEN_TRACE_MS) return Step.Blocked;
    }
    this.awaited = undefined;
    for (const each of this.arena.seats()) each.set(SeatCell.OpenBytes, 0);
    return this.open() ? 0 : Step.Blocked;
  }

  /** Adds a Loss record if there is anything to count, or the stamp has a flag to carry. */
  private noteLoss(seat: Seat, losses: Losses, stamp: Stamp): boolean {
    const dropped = losses.dropped - seat.tallies[Tally.ReportedDropped];
    const overwritten = Math.max(losses.overwritten - seat.tallies[Tally.ReportedOverwritten], 0);
    if (dropped + overwritten === 0 && (stamp.flags & HeaderBit.Missing) === 0) return false;
    this.annotator.annotate(stamp, (notes) => notes.loss(dropped, overwritten));
    return true;
  }

  /** The ring is empty, so a gap at its end has no record to carry the flag but this one. */
  private reportTrailingLoss(seat: Seat, losses: Losses): boolean {
    if (losses.unflagged || seat.owner() < 0) seat.set(SeatCell.OpenBytes, 0);
    const stamp = lastStamp(seat);
    const flags = losses.unflagged && losses.dropped > seat.tallies[Tally.FlaggedByLoss];
    if (flags) stamp.flags |= HeaderBit.Missing;
    if (!this.noteLoss(seat, losses, stamp)) return true;
    const { figures } = this.state;
    const limit = figures[OutputFigure.Limit] || Infinity;
    if (figures[OutputFigure.Size] + this.annotator.out.length + this.openBytes(seat) > limit) {
      this.rotate(seat);
      return false;
    }
    markReported(seat, losses);
    if (flags) seat.tallies[Tally.FlaggedByLoss] = losses.dropped;
    return this.send();
  }

  private send(): boolean {
    const { out, added } = this.annotator;
    return this.outbox.send(out.words, out.length, added);
  }
}

function markReported({ tallies }: Seat, { dropped, overwritten }: Losses): void {
  tallies[Tally.ReportedDropped] = dropped;
  tallies[Tally.ReportedOverwritten] = Math.max(overwritten, tallies[Tally.ReportedOverwritten]);
}

function rememberStamp(seat: Seat, { flags, low, high, cpu }: Stamp): void {
  seat.set(SeatCell.LastFlags, flags);
  seat.set(SeatCell.LastLow, low);
  seat.set(SeatCell.LastHigh, high);
  seat.set(SeatCell.LastCpu, cpu);
}

function lastStamp(seat: Seat): Stamp {
  return {
    flags: seat.get(SeatCell.LastFlags),
    low: seat.get(SeatCell.LastLow),
    high: seat.get(SeatCell.LastHigh),
    cpu: seat.get(SeatCell.LastCpu),
  };
}
