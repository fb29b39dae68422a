// Input for the build plugin.

import { BTrace12, BTracePc12 } from 'btrace-sdk';

export function plain(n) {
  for (let i = 0; i < n; i++) BTrace12(200, 1, i, i, 7);
}

export function withPc(n) {
  for (let i = 0; i < n; i++) BTracePc12(200, 1, i, i, 7);
}
