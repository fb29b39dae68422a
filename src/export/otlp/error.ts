import type { OtlpCounts } from '../types.js';
import { NOUNS, SIGNALS } from './model.js';

/** Not everything arrived. */
export class OtlpError extends Error {
  override readonly name = 'OtlpError';

  constructor(
    /** Of what had been read. */
    readonly counts: OtlpCounts,
    cause: string,
    /** The receiver stayed out of reach, so the rest of the input was not read. */
    readonly stopped: boolean,
  ) {
    const lost = SIGNALS.filter((signal) => counts[signal].failed > 0).map((signal) => {
      const { delivered, failed } = counts[signal];
      return `${failed} of ${delivered + failed} ${NOUNS[signal]}`;
    });
    super(
      `${lost.join(' and ')} did not arrive${stopped ? ', and the export stopped' : ''}: ${cause}`,
    );
  }
}
