// The 20 macros that pass both filters. The UID is their first word.

import { callerPc } from '../encoder/call-sites.js';
import * as calls from '../encoder/calls.js';
import { Form } from '../encoder/records.js';
import type { TraceData } from './data.js';

// V8 folds a module's own constants into optimised code, but loads an import on every use.
const checkFilter2 = calls.checkFilter2;
const traceData = calls.traceData;
const traceWords = calls.traceWords;

/** Traces a UID. */
export function BTraceFiltered4(category: number, subCategory: number, uid: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Plain, 1, category, subCategory, uid, 0, 0, 0);
}

/** Traces a UID and one word. */
export function BTraceFiltered8(category: number, subCategory: number, uid: number, a1: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Plain, 2, category, subCategory, uid, a1, 0, 0);
}

/** Traces a UID and two words. */
export function BTraceFiltered12(category: number, subCategory: number, uid: number, a1: number, a2: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Plain, 3, category, subCategory, uid, a1, a2, 0);
}

/** Traces a UID and one word, then up to 80 bytes. */
export function BTraceFilteredN(category: number, subCategory: number, uid: number, a1: number, data: TraceData, size?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.Plain, 2, category, subCategory, uid, a1, data, size, 0);
}

/** Traces a UID, then up to 16 MiB. */
export function BTraceFilteredBig(category: number, subCategory: number, uid: number, data: TraceData, size?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.Plain, 1, category, subCategory, uid, 0, data, size, 0);
}

/** Traces a UID, with the PC. */
export function BTraceFilteredPc4(category: number, subCategory: number, uid: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Pc, 1, category, subCategory, uid, 0, 0, pc ?? callerPc(BTraceFilteredPc4));
}

/** Traces a UID and one word, with the PC. */
export function BTraceFilteredPc8(category: number, subCategory: number, uid: number, a1: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Pc, 2, category, subCategory, uid, a1, 0, pc ?? callerPc(BTraceFilteredPc8));
}

/** Traces a UID and two words, with the PC. */
export function BTraceFilteredPc12(category: number, subCategory: number, uid: number, a1: number, a2: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Pc, 3, category, subCategory, uid, a1, a2, pc ?? callerPc(BTraceFilteredPc12));
}

/** Traces a UID and one word, then up to 80 bytes, with the PC. */
export function BTraceFilteredPcN(category: number, subCategory: number, uid: number, a1: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.Pc, 2, category, subCategory, uid, a1, data, size, pc ?? callerPc(BTraceFilteredPcN));
}

/** Traces a UID, then up to 16 MiB, with the PC. */
export function BTraceFilteredPcBig(category: number, subCategory: number, uid: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.Pc, 1, category, subCategory, uid, 0, data, size, pc ?? callerPc(BTraceFilteredPcBig));
}

/** Traces a UID, with the context id. */
export function BTraceFilteredContext4(category: number, subCategory: number, uid: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Context, 1, category, subCategory, uid, 0, 0, 0);
}

/** Traces a UID and one word, with the context id. */
export function BTraceFilteredContext8(category: number, subCategory: number, uid: number, a1: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Context, 2, category, subCategory, uid, a1, 0, 0);
}

/** Traces a UID and two words, with the context id. */
export function BTraceFilteredContext12(category: number, subCategory: number, uid: number, a1: number, a2: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.Context, 3, category, subCategory, uid, a1, a2, 0);
}

/** Traces a UID and one word, then up to 80 bytes, with the context id. */
export function BTraceFilteredContextN(category: number, subCategory: number, uid: number, a1: number, data: TraceData, size?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.Context, 2, category, subCategory, uid, a1, data, size, 0);
}

/** Traces a UID, then up to 16 MiB, with the context id. */
export function BTraceFilteredContextBig(category: number, subCategory: number, uid: number, data: TraceData, size?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.Context, 1, category, subCategory, uid, 0, data, size, 0);
}

/** Traces a UID, with the context id and the PC. */
export function BTraceFilteredContextPc4(category: number, subCategory: number, uid: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.ContextPc, 1, category, subCategory, uid, 0, 0, pc ?? callerPc(BTraceFilteredContextPc4));
}

/** Traces a UID and one word, with the context id and the PC. */
export function BTraceFilteredContextPc8(category: number, subCategory: number, uid: number, a1: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.ContextPc, 2, category, subCategory, uid, a1, 0, pc ?? callerPc(BTraceFilteredContextPc8));
}

/** Traces a UID and two words, with the context id and the PC. */
export function BTraceFilteredContextPc12(category: number, subCategory: number, uid: number, a1: number, a2: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceWords(Form.ContextPc, 3, category, subCategory, uid, a1, a2, pc ?? callerPc(BTraceFilteredContextPc12));
}

/** Traces a UID and one word, then up to 80 bytes, with the context id and the PC. */
export function BTraceFilteredContextPcN(category: number, subCategory: number, uid: number, a1: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.ContextPc, 2, category, subCategory, uid, a1, data, size, pc ?? callerPc(BTraceFilteredContextPcN));
}

/** Traces a UID, then up to 16 MiB, with the context id and the PC. */
export function BTraceFilteredContextPcBig(category: number, subCategory: number, uid: number, data: TraceData, size?: number, pc?: number): boolean {
  return checkFilter2(category, uid) && traceData(Form.ContextPc, 1, category, subCategory, uid, 0, data, size, pc ?? callerPc(BTraceFilteredContextPcBig));
}
