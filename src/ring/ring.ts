// The producer's side of a ring. The encoder reserves space, writes a record in place and commits.
// Each of the two steps is one comparison; whatever is unusual moves that comparison's bound.

import { HeaderBit, wordsOf } from '../format/record.js';
import { Cell, Count, distance, ModeBit, positionLimit } from './memory.js';

/** What `reserve` gives in place of an index. */
export const enum NoRoom {
  Disabled = -1,
  Dropped = -2,
}

/** What makes one kind of ring differ from another. */
export interface RingOwner {
  /** The amount asked for with `wakeAfter` has been written. Gives the trace call's result. */
  wake(): boolean;
  /** Another thread has set the Attention cell. */
  attend?(): void;
  /** The ring is full. True to look again, false to drop the record. */
  waitForRoom?(): boolean;
}

/** Keeps what explains a ring's records outside the ring, where it is never dropped. */
export interface Glossary {
  /** Takes the data of a category 191 record. False if there is no room for it. */
  describe(subCategory: number, data: Uint8Array): boolean;
  nameContext?(id: number, name: string): void;
}

const NEVER = 0x3fffffff;

export class Ring {
  words: Int32Array;
  mode = 0;
  /** Replaced when earlier records are out of the reader's reach, so names must be told again. */
  epoch = {};
  /** The epoch in which the Version record was last written. */
  versionEpoch: object | undefined = undefined;
  glossary: Glossary | undefined = undefined;
  /** Whether stores must be atomic to reach a reader on another thread in order. */
  fenced = false;
  /** If a reader on another thread moves the tail too, the words to evict in one go. */
  evictionBatch = 0;

  private capacity = 0;
  private positions = 0;
  private at = 0;
  /** The head's position is `base + at`. */
  private base = 0;
  /** Records may end at `limit` without a look at the tail. */
  private limit = 0;
  /** Records that end at `alarm` or later are committed the slow way. */
  private alarm = 0;
  private wakeAt = NEVER;

  constructor(
    words: Int32Array,
    readonly counts: Float64Array,
    private readonly owner: RingOwner,
  ) {
    this.words = words;
    this.attach(words);
  }

  /** Carries on in other memory, from wherever its head is. */
  attach(words: Int32Array): void {
    this.words = words;
    this.capacity = words[Cell.Capacity];
    this.positions = positionLimit(this.capacity);
    this.at = Cell.Data + (words[Cell.Head] % this.capacity);
    this.base = words[Cell.Head] - this.at;
    this.limit = this.alarm = 0;
    this.wakeAt = NEVER;
  }

  setMode(mode: number): void {
    this.mode = mode;
    this.limit = 0;
  }

  /** Calls the owner once, when this many more words have been written. */
  wakeAfter(words: number): void {
    this.wakeAt = this.at + words;
    this.alarm = Math.min(this.alarm, this.wakeAt);
  }

  /** The index in `words` at which to write `size` words, or a NoRoom. */
  reserve(size: number): number {
    const at = this.at;
    return at + size <= this.limit && this.words[Cell.Attention] === 0 ? at : this.makeRoom(size);
  }

  /** Publishes the reserved record, which ends at index `end`. */
  commit(end: number): boolean {
    if (end >= this.alarm) return this.commitSlowly(end);
    this.publish(end);
    return true;
  }

  /** Counts a record as dropped, and has the next one flagged. */
  drop(): void {
    this.counts[Count.Dropped]++;
    this.alarm = 0;
  }

  /** The words in use. A reader on another thread may have freed more since. */
  used(): number {
    const tail = this.fenced ? Atomics.load(this.words, Cell.Tail) : this.words[Cell.Tail];
    return distance(tail, this.base + this.at, this.positions);
  }

  // The head is published last, so a reader never sees part of a record. There is no call or loop
  // after the count either, so a terminated worker cannot leave the two apart.
  private publish(end: number): void {
    this.at = end;
    this.counts[Count.Stored]++;
    if (this.fenced) Atomics.store(this.words, Cell.Head, this.base + end);
    else this.words[Cell.Head] = this.base + end;
  }

  private makeRoom(size: number): number {
    for (;;) {
      if (this.words[Cell.Attention] !== 0) {
        Atomics.store(this.words, Cell.Attention, 0);
        this.owner.attend?.();
      }
      if ((this.mode & ModeBit.Enable) === 0) return NoRoom.Disabled;
      const used = this.used();
      let free = this.capacity - used;
      if (free < size && (this.mode & ModeBit.FreeRunning) !== 0) {
        free += this.evict(used, size - free);
        if (free < size) continue;
      }
      if (free >= size) {
        this.limit = this.at + free;
        return this.at;
      }
      if (this.owner.waitForRoom?.() !== true) {
        this.drop();
        return NoRoom.Dropped;
      }
    }
  }

  /** Moves the tail over whole records. Gives the words freed: none if a reader moved it first. */
  private evict(used: number, needed: number): number {
    const { words, capacity } = this;
    const wanted = Math.min(Math.max(needed, this.evictionBatch), used);
    let freed = 0;
    let records = 0;
    while (freed < wanted) {
      const index = this.at - used + freed;
      freed += wordsOf(words[index < Cell.Data ? index + capacity : index]);
      records++;
    }
    const head = this.base + this.at;
    const tail = distance(used - freed, head, this.positions);
    if (this.evictionBatch === 0) words[Cell.Tail] = tail;
    else {
      const seen = distance(used, head, this.positions);
      if (Atomics.compareExchange(words, Cell.Tail, seen, tail) !== seen) return 0;
    }
    this.counts[Count.Overwritten] += records;
    return freed;
  }

  private commitSlowly(end: number): boolean {
    const { words, counts, capacity } = this;
    if (counts[Count.Flagged] !== counts[Count.Dropped]) words[this.at] |= HeaderBit.Missing;
    const dataEnd = Cell.Data + capacity;
    if (end >= dataEnd) {
      words.copyWithin(Cell.Data, dataEnd, end);
      words[Cell.Overrun] = end - dataEnd;
      this.base = ((this.base + dataEnd) % this.positions) - Cell.Data;
      this.limit -= capacity;
      if (this.wakeAt !== NEVER) this.wakeAt -= capacity;
      end -= capacity;
    }
    this.publish(end);
    counts[Count.Flagged] = counts[Count.Dropped];
    const due = end >= this.wakeAt;
    if (due) this.wakeAt = NEVER;
    this.alarm = Math.min(dataEnd, this.wakeAt);
    return !due || this.owner.wake();
  }
}
