export type { Bytes } from '../bytes/views.js';
export type { FieldValue } from '../fields/types.js';
export { DamageError } from './problems.js';
export { readRecords, readTraces } from './read.js';
export { SpanPairer, type SpanPair } from './spans.js';
export type {
  ChunkStream,
  Problem,
  ReadRecordsOptions,
  ReadTracesOptions,
  Trace,
  TraceProcess,
  TraceRecord,
  TraceSource,
  TraceSpan,
} from './types.js';
