// The 24 macros that pass the primary filter alone.
//
// Each returns false if a filter rejects it or the handler is off, and true otherwise, also when a
// full buffer drops the record. None of them throws.

import { callerPc } from '../encoder/call-sites.js';
import * as calls from '../encoder/calls.js';
import { Form } from '../encoder/records.js';
import type { TraceData } from './data.js';

// V8 folds a module's own constants into optimised code, but loads an import on every use.
const checkFilter = calls.checkFilter;
const traceData = calls.traceData;
const traceWords = calls.traceWords;

/** Traces no data. */
export function BTrace0(category: number, subCategory: number): boolean {
  return checkFilter(category) && traceWords(Form.Plain, 0, category, subCategory, 0, 0, 0, 0);
}

/** Traces one word. */
export function BTrace4(category: number, subCategory: number, a1: number): boolean {
  return checkFilter(category) && traceWords(Form.Plain, 1, category, subCategory, a1, 0, 0, 0);
}

/** Traces two words. */
export function BTrace8(category: number, subCategory: number, a1: number, a2: number): boolean {
  return checkFilter(category) && traceWords(Form.Plain, 2, category, subCategory, a1, a2, 0, 0);
}

/** Traces three words. */
export function BTrace12(category: number, subCategory: number, a1: number, a2: number, a3: number): boolean {
  return checkFilter(category) && traceWords(Form.Plain, 3, category, subCategory, a1, a2, a3, 0);
}

/** Traces two words, then up to 80 bytes. */
export function BTraceN(category: number, subCategory: number, a1: number, a2: number, data: TraceData, size?: number): boolean {
  return checkFilter(category) && traceData(Form.Plain, 2, category, subCategory, a1, a2, data, size, 0);
}

/** Traces one word, then up to 16 MiB. */
export function BTraceBig(category: number, subCategory: number, a1: number, data: TraceData, size?: number): boolean {
  return checkFilter(category) && traceData(Form.Plain, 1, category, subCategory, a1, 0, data, size, 0);
}

/** Traces no data, with the PC. */
export function BTracePc0(category: number, subCategory: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.Pc, 0, category, subCategory, 0, 0, 0, pc ?? callerPc(BTracePc0));
}

/** Traces one word, with the PC. */
export function BTracePc4(category: number, subCategory: number, a1: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.Pc, 1, category, subCategory, a1, 0, 0, pc ?? callerPc(BTracePc4));
}

/** Traces two words, with the PC. */
export function BTracePc8(category: number, subCategory: number, a1: number, a2: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.Pc, 2, category, subCategory, a1, a2, 0, pc ?? callerPc(BTracePc8));
}

/** Traces three words, with the PC. */
export function BTracePc12(category: number, subCategory: number, a1: number, a2: number, a3: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.Pc, 3, category, subCategory, a1, a2, a3, pc ?? callerPc(BTracePc12));
}

/** Traces two words, then up to 80 bytes, with the PC. */
export function BTracePcN(category: number, subCategory: number, a1: number, a2: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter(category) && traceData(Form.Pc, 2, category, subCategory, a1, a2, data, size, pc ?? callerPc(BTracePcN));
}

/** Traces one word, then up to 16 MiB, with the PC. */
export function BTracePcBig(category: number, subCategory: number, a1: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter(category) && traceData(Form.Pc, 1, category, subCategory, a1, 0, data, size, pc ?? callerPc(BTracePcBig));
}

/** Traces no data, with the context id. */
export function BTraceContext0(category: number, subCategory: number): boolean {
  return checkFilter(category) && traceWords(Form.Context, 0, category, subCategory, 0, 0, 0, 0);
}

/** Traces one word, with the context id. */
export function BTraceContext4(category: number, subCategory: number, a1: number): boolean {
  return checkFilter(category) && traceWords(Form.Context, 1, category, subCategory, a1, 0, 0, 0);
}

/** Traces two words, with the context id. */
export function BTraceContext8(category: number, subCategory: number, a1: number, a2: number): boolean {
  return checkFilter(category) && traceWords(Form.Context, 2, category, subCategory, a1, a2, 0, 0);
}

/** Traces three words, with the context id. */
export function BTraceContext12(category: number, subCategory: number, a1: number, a2: number, a3: number): boolean {
  return checkFilter(category) && traceWords(Form.Context, 3, category, subCategory, a1, a2, a3, 0);
}

/** Traces two words, then up to 80 bytes, with the context id. */
export function BTraceContextN(category: number, subCategory: number, a1: number, a2: number, data: TraceData, size?: number): boolean {
  return checkFilter(category) && traceData(Form.Context, 2, category, subCategory, a1, a2, data, size, 0);
}

/** Traces one word, then up to 16 MiB, with the context id. */
export function BTraceContextBig(category: number, subCategory: number, a1: number, data: TraceData, size?: number): boolean {
  return checkFilter(category) && traceData(Form.Context, 1, category, subCategory, a1, 0, data, size, 0);
}

/** Traces no data, with the context id and the PC. */
export function BTraceContextPc0(category: number, subCategory: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.ContextPc, 0, category, subCategory, 0, 0, 0, pc ?? callerPc(BTraceContextPc0));
}

/** Traces one word, with the context id and the PC. */
export function BTraceContextPc4(category: number, subCategory: number, a1: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.ContextPc, 1, category, subCategory, a1, 0, 0, pc ?? callerPc(BTraceContextPc4));
}

/** Traces two words, with the context id and the PC. */
export function BTraceContextPc8(category: number, subCategory: number, a1: number, a2: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.ContextPc, 2, category, subCategory, a1, a2, 0, pc ?? callerPc(BTraceContextPc8));
}

/** Traces three words, with the context id and the PC. */
export function BTraceContextPc12(category: number, subCategory: number, a1: number, a2: number, a3: number, pc?: number): boolean {
  return checkFilter(category) && traceWords(Form.ContextPc, 3, category, subCategory, a1, a2, a3, pc ?? callerPc(BTraceContextPc12));
}

/** Traces two words, then up to 80 bytes, with the context id and the PC. */
export function BTraceContextPcN(category: number, subCategory: number, a1: number, a2: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter(category) && traceData(Form.ContextPc, 2, category, subCategory, a1, a2, data, size, pc ?? callerPc(BTraceContextPcN));
}

/** Traces one word, then up to 16 MiB, with the context id and the PC. */
export function BTraceContextPcBig(category: number, subCategory: number, a1: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter(category) && traceData(Form.ContextPc, 1, category, subCategory, a1, 0, data, size, pc ?? callerPc(BTraceContextPcBig));
}
