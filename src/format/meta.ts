// The SDK's own numbers, and the records of category 191 through which a file explains itself.
// docs/format.md is the specification. Layouts only ever grow at the end.

export const FORMAT_VERSION = 1;

/** 'BTSK' in file order. It tells our category 191 from another producer's. */
export const FORMAT_MAGIC = 0x4b535442;

export const FIRST_SDK_CATEGORY = 176;
/** Definitions without numbers get theirs from 176 to here. */
export const LAST_ASSIGNED_CATEGORY = 187;
export const INSTRUMENT_CATEGORY = 190;
export const META_CATEGORY = 191;

/** Sub-categories of category 191. */
export const MetaRecord = {
  Version: 0,
  Process: 1,
  Definition: 2,
  DefinitionSite: 3,
  CallSite: 4,
  Loss: 5,
  Crash: 6,
} as const;

export const META_LAYOUTS = {
  Version: [
    ['magic', 'id'],
    ['version', 'u32'],
  ],
  Process: [
    ['pid', 'u32'],
    ['epochNs', 'u64'],
    ['nonce', 'u64'],
    ['host', 'string'],
    ['name', 'string'],
  ],
  Definition: [
    ['category', 'u16'],
    ['subCategory', 'u16'],
    ['json', 'text'],
  ],
  DefinitionSite: [
    ['category', 'u16'],
    ['subCategory', 'u16'],
    ['line', 'u32'],
    ['column', 'u32'],
    ['file', 'string'],
  ],
  CallSite: [
    ['pc', 'id'],
    ['line', 'u32'],
    ['column', 'u32'],
    ['file', 'string'],
  ],
  Loss: [
    ['dropped', 'u64'],
    ['overwritten', 'u64'],
  ],
  Crash: [
    ['origin', 'string'],
    ['error', 'string'],
  ],
} as const;

/** The low two bits of a span record's second word. */
export const enum SpanPhase {
  Begin = 0,
  End = 1,
  Fail = 2,
  BeginRemote = 3,
}
