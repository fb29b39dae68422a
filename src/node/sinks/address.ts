// From a path or a descriptor to a sink.

import { statSync } from 'node:fs';
import type { Rotation } from '../files/archive.js';
import type { OutputState } from '../output/state.js';
import { FileSink } from './file.js';
import { DescriptorSink, DeviceSink } from './pipe.js';
import type { Sink, SinkAddress } from './sink.js';

const STANDARD: Partial<Record<string, number>> = { '/dev/stdout': 1, '/dev/stderr': 2 };

export function addressOf(path: string, rotate?: Rotation): SinkAddress {
  // These are links that may lead to a regular file, and must never be moved aside.
  const descriptor = STANDARD[path] ?? /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(path)?.[1];
  if (descriptor !== undefined) return { kind: 'descriptor', descriptor: Number(descriptor) };
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats === undefined || stats.isFile()) return { kind: 'file', path, rotate };
  if (!stats.isDirectory() && !stats.isSocket()) return { kind: 'device', path };
  const what = stats.isSocket() ? 'a socket' : 'a directory (EISDIR)';
  const error = new RangeError(`file must name a file or a FIFO, but ${path} is ${what}`);
  throw Object.assign(error, { code: stats.isSocket() ? 'ENXIO' : 'EISDIR' });
}

export function sinkAt(address: SinkAddress, state: OutputState): Sink {
  switch (address.kind) {
    case 'file':
      return new FileSink(address.path, address.rotate, state);
    case 'device':
      return new DeviceSink(address.path, state);
    case 'descriptor':
      return new DescriptorSink(address.descriptor, state);
  }
}
