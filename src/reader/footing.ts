// Decides whether a record really starts at a position, by following the run of records that would
// come after it. A run that never breaks is always believed, unless it is plain text.

import { CERTAIN, Habits, isLegal, isPrintable, isText, padded } from './evidence.js';

/** `Wait`: only more input can tell. */
export const enum Verdict {
  No,
  Yes,
  Wait,
}

/** Why a walk stopped. `Open` is the end of the bytes so far, and `Exact` the end of the input. */
const enum Stop {
  Enough,
  Broken,
  Cut,
  Exact,
  Open,
}

interface Run {
  stop: Stop;
  /** Whole records that are not text. */
  count: number;
  weight: number;
  end: number;
}

const LONGEST_WALK = 128;
/** Chance makes a run this long less than once in a million tries. */
const LONG_RUN = 16;
/** The weights that make one record plausible, or likely, and that make a run sure. */
const PLAUSIBLE = 3;
const LIKELY = 11;
const SURE = 40;
/** With more odd kinds of record than this, looks say nothing about the producer. */
const MANY_ODDITIES = 3;
const ECHO_BYTES = 512;

const verdict = (yes: boolean): Verdict => (yes ? Verdict.Yes : Verdict.No);

export class Footing {
  readonly habits = new Habits();
  bytes: Uint8Array = new Uint8Array(0);
  /** No more input will come. */
  ended = false;
  /** The input has paused, so a record that ends with it need not wait for the next. */
  quiet = false;

  /** Whether the header at `at` is of a familiar kind, and the one after it too. */
  isRoutine(at: number): boolean {
    const { bytes, habits } = this;
    const next = at + padded(bytes[at]);
    return (
      isLegal(bytes[at], bytes[at + 1]) &&
      isLegal(bytes[next], bytes[next + 1]) &&
      habits.knows(bytes, at) &&
      habits.knows(bytes, next)
    );
  }

  /** Whether the input starts with a record. */
  starts(): Verdict {
    const bytes = this.bytes;
    const run = this.walk(0, LONG_RUN, LIKELY);
    const { stop, count, weight, end } = run;
    if (stop === Stop.Open) return this.beforePause(run);
    if (count > 0 && (weight >= LIKELY || stop === Stop.Exact || stop === Stop.Enough)) {
      return Verdict.Yes;
    }
    if (stop === Stop.Cut) {
      if (isText(bytes, 0, bytes.length)) return Verdict.No;
      return verdict(count >= 3 || weight >= 0 || (end === 0 && bytes.length < 8));
    }
    if (count === 0 || weight < PLAUSIBLE) return verdict(count >= LONG_RUN / 2);
    // Damage came early. A header like the first one, soon after it, speaks for both.
    for (let at = end; at < end + ECHO_BYTES; at++) {
      if (at + 4 > bytes.length) return this.ended ? verdict(weight > PLAUSIBLE) : Verdict.Wait;
      const isEcho = bytes[at + 1] === bytes[1] && bytes[at + 2] === bytes[2];
      if (isEcho && isLegal(bytes[at], bytes[1])) return Verdict.Yes;
    }
    return Verdict.No;
  }

  /** Whether the legal header at `at`, which follows a good record, is a good one too. */
  continues(at: number): Verdict {
    const { bytes, habits } = this;
    if (at + padded(bytes[at]) + 4 <= bytes.length && this.isRoutine(at)) return Verdict.Yes;
    const run = this.walk(at, LONG_RUN / 2, 2 * SURE);
    if (run.stop === Stop.Open) return this.beforePause(run);
    const end = Math.min(at + padded(bytes[at]), bytes.length);
    if (end - at < 4) return Verdict.Yes;
    const isKnown = habits.knows(bytes, at);
    const isLenient = habits.oddities > MANY_ODDITIES;
    if (!isKnown && !isLenient && isText(bytes, at, end)) return Verdict.No;
    const isPlausible = isKnown || isLenient || habits.weigh(bytes, at, -1) >= PLAUSIBLE;
    const isUnbroken = run.stop === Stop.Enough || run.stop === Stop.Exact;
    if (isUnbroken && (isPlausible || habits.oddities > 0)) return Verdict.Yes;
    // A record that lost bytes, or junk that looks like a header, covers the start of the next.
    for (let inner = at + 1; inner < end && inner + 4 <= bytes.length; inner++) {
      if (isUnbroken && (bytes[inner + 2] === 0 || !habits.knows(bytes, inner))) continue;
      const found = this.resumes(inner, end, 2 * LIKELY - 6);
      if (found !== Verdict.No) return found === Verdict.Wait ? found : Verdict.No;
    }
    const isLast = run.stop === Stop.Cut && run.count > 0;
    return verdict(isUnbroken || isPlausible || run.count >= 4 || (isLast && run.weight > 0));
  }

  /** Whether records start again at `at`, after damage, and go on at least to `beyond`. */
  resumes(at: number, beyond = at, least = LIKELY): Verdict {
    const opens = this.opens(at, least);
    if (opens === Verdict.Wait) return opens;
    if (opens === Verdict.No) {
      if (this.habits.oddities <= MANY_ODDITIES || beyond > at) return opens;
      const { stop, count } = this.walk(at, 2 * LONG_RUN, Infinity);
      if (stop === Stop.Open) return Verdict.Wait;
      return verdict(stop === Stop.Enough ? count > LONG_RUN : stop === Stop.Exact && count >= 4);
    }
    const { stop, weight, end } = this.walk(at, LONG_RUN, SURE, beyond);
    if (stop === Stop.Open) return Verdict.Wait;
    if (end < beyond) return Verdict.No;
    return verdict(weight >= (stop === Stop.Exact ? LIKELY : stop === Stop.Cut ? SURE / 2 : SURE));
  }

  /**
   * Whether the first record of all starts at `at`, after junk. This takes more than `resumes`,
   * since the input may be no trace. In a file of a known other format it takes more still.
   */
  emerges(at: number, isOtherFormat: boolean): Verdict {
    const opens = this.opens(at, LIKELY - 3);
    if (opens !== Verdict.Yes) return opens;
    const { stop, count, weight } = this.walk(at, LONGEST_WALK, CERTAIN);
    if (stop === Stop.Open) return Verdict.Wait;
    if (stop === Stop.Exact) return verdict(count >= 2 && weight >= SURE / 2);
    if (stop === Stop.Cut) return verdict(count >= 3 && weight >= SURE);
    if (isOtherFormat) return verdict(weight >= CERTAIN || (stop === Stop.Enough && weight > 500));
    return verdict(count >= LONG_RUN / 2 ? weight >= 2 * SURE : weight >= CERTAIN);
  }

  /** A writer that pauses in mid-record does not hold up the whole ones before it. */
  private beforePause({ count, weight }: Run): Verdict {
    return this.quiet && count > 0 && weight >= PLAUSIBLE ? Verdict.Yes : Verdict.Wait;
  }

  /** Whether the record at `at` weighs enough by itself. Junk can end just where a record starts. */
  private opens(at: number, least: number): Verdict {
    const { bytes, habits } = this;
    if (!isLegal(bytes[at], bytes[at + 1])) return Verdict.No;
    const isAscii = isPrintable(bytes[at + 2]) && isPrintable(bytes[at + 3]);
    if (isAscii && isPrintable(bytes[at + 1]) && !habits.knows(bytes, at)) return Verdict.No;
    const next = at + padded(bytes[at]);
    const isLast = this.quiet && next <= bytes.length;
    if (next + 12 > bytes.length && !this.ended && !isLast) return Verdict.Wait;
    const hasNext = next + 4 <= bytes.length;
    if (hasNext && !isLegal(bytes[next], bytes[next + 1])) return Verdict.No;
    return verdict(habits.weigh(bytes, at, hasNext ? next : -1) >= least);
  }

  /** Follows records until there are `records` of them or they weigh `enough`, past `beyond`. */
  private walk(from: number, records: number, enough: number, beyond = from): Run {
    const bytes = this.bytes;
    const run: Run = { stop: Stop.Enough, count: 0, weight: 0, end: from };
    const stop = (why: Stop): Run => ((run.stop = why), run);
    for (let steps = 0, previous = -1; steps < LONGEST_WALK; steps++) {
      const at = run.end;
      const left = bytes.length - at;
      if (left <= 0) return stop(this.ended || this.quiet ? Stop.Exact : Stop.Open);
      const size = bytes[at];
      if (left < 4 && !this.ended) return stop(Stop.Open);
      if (!isLegal(size, left > 1 ? bytes[at + 1] : 0)) return stop(Stop.Broken);
      // The weight that was reached counts only now that a legal header follows it.
      if (at > beyond && (run.count >= records || run.weight >= enough)) return run;
      if (padded(size) > left && !this.ended) return stop(Stop.Open);
      if (size > left) {
        if (at === from && left >= 4) run.weight = this.habits.weigh(bytes, at, -1);
        return stop(Stop.Cut);
      }
      if (this.habits.knows(bytes, at) || !isText(bytes, at, at + size)) {
        run.count++;
        run.weight += this.habits.weigh(bytes, at, previous);
      }
      previous = at;
      run.end = at + padded(size);
    }
    return run;
  }
}
