// The table, by the names of categories and sub-categories. KernPerfLog and Usb are not in it:
// each of their writers picks its own sub-categories, so their data stays raw.

export { Iic, RawEvent } from './devices.js';
export { Chunks, CodeSegs, FlexibleMemModel, Heap, KernelMemory, RamAllocator } from './memory.js';
export { Paging, PagingMedia } from './paging.js';
export { ResourceManager, ResourceManagerUs } from './power.js';
export {
  ClientServer,
  CpuUsage,
  FastMutex,
  MetaTrace,
  Profiling,
  Requests,
  SymbianKernelSync,
  ThreadIdentification,
  ThreadPriority,
} from './threads.js';
