/** The data of an N or Big macro. A string is written as UTF-8, and cut only between characters. */
export type TraceData = string | ArrayBufferLike | ArrayBufferView;
