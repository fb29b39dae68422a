// The source map of a rewritten module.

import type { default as MagicString, SourceMap, SourceMapSegment } from 'magic-string';
import type { Mapper } from '../tracer/sources.js';
import type { Peers } from './peers.js';

/** From the edited code to `file`. */
export function mapOfEdits(edits: MagicString, file: string): SourceMap {
  return edits.generateMap({ source: file, hires: 'boundary', includeContent: true });
}

/** From the edited code to the sources that the module was compiled from. */
export function mapThrough(peers: Peers, edits: MagicString, mapper: Mapper): SourceMap {
  const sources: string[] = [];
  const decoded = edits.generateDecodedMap({ hires: 'boundary' });
  const mappings = decoded.mappings.map((segments) =>
    segments.flatMap(([at, , line = 0, column = 0]): SourceMapSegment[] => {
      const found = mapper(line + 1, column + 1);
      if (!found) return [];
      if (!sources.includes(found.file)) sources.push(found.file);
      return [[at, sources.indexOf(found.file), found.line - 1, found.column - 1]];
    }),
  );
  // With null for their contents, the bundler reads the sources itself.
  const sourcesContent = sources.map(() => null);
  return new peers.SourceMap({ ...decoded, sources, sourcesContent, mappings });
}
