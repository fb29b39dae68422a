// How each field type is written and read. Typed events, the catalogue and category 191 share it.

import type { Payload } from '../bytes/payload.js';
import { decodeText } from '../bytes/text.js';
import { Size } from '../format/record.js';
import type { FieldValue, WireType } from './types.js';

/** A position in a trace's data. */
export class Cursor {
  readonly view: DataView;

  constructor(
    readonly bytes: Uint8Array,
    public at = 0,
  ) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  /** Moves on, and gives the offset from before. */
  skip(size: number): number {
    return (this.at += size) - size;
  }

  /** The next `size` bytes, or as many as a cut trace still has. */
  take(size: number): Uint8Array {
    const start = this.skip(Math.min(size, this.remaining));
    return this.bytes.subarray(start, this.at);
  }
}

export interface Codec {
  /** The fewest bytes that `read` needs. */
  readonly size: number;
  /** For messages: what `write` accepts. */
  readonly expected: string;
  /** False if the value is of the wrong type. Integers wrap, as in C. */
  readonly write: (out: Payload, value: unknown) => boolean;
  readonly read: (from: Cursor) => FieldValue;
}

/** One byte more than a trace holds, so that the encoder sees that it has to flag a cut. */
const LIMIT = Size.MaxBig + 8;

function writeWord(out: Payload, value: unknown): boolean {
  if (typeof value !== 'number') return false;
  out.word(value | 0);
  return true;
}

function writeLong(out: Payload, value: unknown): boolean {
  if (typeof value === 'number') {
    out.word(value | 0);
    out.word(Math.floor(Math.trunc(value) / 2 ** 32) | 0);
    return true;
  }
  if (typeof value !== 'bigint') return false;
  const at = out.claim(8);
  out.view.setBigUint64(at, value, true);
  return true;
}

function writeSized(out: Payload, value: unknown): boolean {
  const at = out.claim(4);
  if (!out.data(value, LIMIT)) return false;
  out.view.setUint32(at, out.length - at - 4, true);
  out.pad();
  return true;
}

function readWord(from: Cursor): number {
  return from.view.getUint32(from.skip(4), true);
}

function readSized(from: Cursor): Uint8Array {
  const bytes = from.take(readWord(from));
  from.take(-bytes.length & 3);
  return bytes;
}

function narrow(size: 1 | 2): Codec {
  return {
    size,
    expected: 'a number',
    write(out, value) {
      if (typeof value !== 'number') return false;
      const at = out.claim(size);
      for (let i = 0; i < size; i++) out.bytes[at + i] = value >> (8 * i);
      return true;
    },
    read: (from) => from.take(size).reduceRight((value, byte) => (value << 8) | byte, 0),
  };
}

function enumeration(choices: readonly string[]): Codec {
  const indices = new Map<unknown, number>(choices.map((choice, index) => [choice, index]));
  return {
    size: 4,
    expected: `one of ${choices.map((choice) => JSON.stringify(choice)).join(', ')}`,
    write: (out, value) => writeWord(out, indices.get(value)),
    read(from) {
      const index = readWord(from);
      return choices.at(index) ?? index;
    },
  };
}

const A_LONG = 'a bigint or a number';
const BYTES = 'a buffer or a view of one';
const u32: Codec = { size: 4, expected: 'a number', write: writeWord, read: readWord };

const CODECS: Record<WireType & string, Codec> = {
  u8: /* @__PURE__ */ narrow(1),
  u16: /* @__PURE__ */ narrow(2),
  u32,
  id: u32,
  i32: { size: 4, expected: 'a number', write: writeWord, read: (from) => readWord(from) | 0 },
  u64: {
    size: 8,
    expected: A_LONG,
    write: writeLong,
    read: (from) => from.view.getBigUint64(from.skip(8), true),
  },
  i64: {
    size: 8,
    expected: A_LONG,
    write: writeLong,
    read: (from) => from.view.getBigInt64(from.skip(8), true),
  },
  f64: {
    size: 8,
    expected: 'a number',
    write(out, value) {
      if (typeof value !== 'number') return false;
      const at = out.claim(8);
      out.view.setFloat64(at, value, true);
      return true;
    },
    read: (from) => from.view.getFloat64(from.skip(8), true),
  },
  bool: {
    size: 4,
    expected: 'true or false',
    write: (out, value) => typeof value === 'boolean' && writeWord(out, value ? 1 : 0),
    read: (from) => readWord(from) !== 0,
  },
  string: {
    size: 4,
    expected: 'a string',
    write: (out, value) => typeof value === 'string' && writeSized(out, value),
    read: (from) => decodeText(readSized(from)),
  },
  bytes: {
    size: 4,
    expected: BYTES,
    write: (out, value) => typeof value !== 'string' && writeSized(out, value),
    read: readSized,
  },
  text: {
    size: 0,
    expected: 'a string',
    write: (out, value) => typeof value === 'string' && out.data(value, LIMIT),
    read: (from) => decodeText(from.take(from.remaining)),
  },
  raw: {
    size: 0,
    expected: BYTES,
    write: (out, value) => typeof value !== 'string' && out.data(value, LIMIT),
    read: (from) => from.take(from.remaining),
  },
  words: {
    size: 0,
    expected: 'an array of numbers',
    write: (out, value) => Array.isArray(value) && value.every((word) => writeWord(out, word)),
    read: (from) => Array.from({ length: from.remaining >> 2 }, () => readWord(from)),
  },
};

export function codecOf(type: WireType): Codec {
  return typeof type === 'string' ? CODECS[type] : enumeration(type);
}

/** Whether a type read from a file is one that this release knows. */
export function isWireType(type: unknown): type is WireType {
  if (typeof type === 'string') return Object.hasOwn(CODECS, type);
  return Array.isArray(type) && type.every((choice) => typeof choice === 'string');
}
