// Turns a position in running code into one that a person can open: in the original source, and
// relative to the project. It reads each file once, on the first trace from it.

import type { SourceMapPayload } from 'node:module';
import { decodeText } from '../bytes/text.js';
import { builtin, host } from './host.js';
import type { Position } from './stack.js';

const maps = new Map<string, Mapper | undefined>();
const roots = new Map<string, string | undefined>();

function modules() {
  const [fs, path, url] = [builtin('fs'), builtin('path'), builtin('url')];
  return fs && path && url && { fs, path, url };
}

type Modules = NonNullable<ReturnType<typeof modules>>;

/** Gives the place in the original source, if the map has one. Lines and columns count from 1. */
export type Mapper = (line: number, column: number) => Position | undefined;

/** Follows the source map that a file links to. A map that cannot be read counts as none. */
export function mapperOf(file: string, code?: string): Mapper | undefined {
  const [node, Decoder] = [modules(), builtin('module')?.SourceMap];
  if (!node || !Decoder) return undefined;
  const { fs, url } = node;
  try {
    code ??= fs.readFileSync(file, 'utf8');
    const link = [...code.matchAll(/^\/\/[#@] sourceMappingURL=(.+)$/gm)].at(-1)?.[1].trim();
    if (link === undefined) return undefined;
    const inline = /^data:[^,]*;base64,(.*)/.exec(link)?.[1];
    const base = new URL(inline ? '' : link, url.pathToFileURL(file));
    const text = inline
      ? decodeText(Uint8Array.from(atob(inline), (char) => char.charCodeAt(0)))
      : fs.readFileSync(base, 'utf8');
    const payload = JSON.parse(text.trim()) as SourceMapPayload;
    const map = new Decoder(payload);
    const root = payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '';
    return (line, column) => {
      const entry = map.findEntry(line - 1, column - 1);
      // The nearest entry may be on an earlier line, and then says nothing about this one.
      if (!('originalSource' in entry) || entry.generatedLine !== line - 1) return undefined;
      if (!entry.originalSource) return undefined;
      return {
        file: locate(node, root + entry.originalSource, base),
        line: entry.originalLine + 1,
        column: entry.originalColumn + 1,
      };
    };
  } catch {
    return undefined;
  }
}

/** A map's sources should be URLs, but most tools write plain paths, with `#` or `%` unescaped. */
function locate(node: Modules, source: string, base: URL): string {
  const { fs, path, url } = node;
  const plain = path.resolve(path.dirname(url.fileURLToPath(base)), source);
  if (fs.existsSync(plain)) return plain;
  // webpack writes webpack://<package>/./<path in the project>.
  const bundled = /^webpack:\/\/.*?\/\.\/(.*)/.exec(source)?.[1];
  try {
    return bundled ?? asPath(node, new URL(source, base).href);
  } catch {
    return plain;
  }
}

function mapBack(position: Position): Position {
  const { file, line, column } = position;
  if (!maps.has(file)) maps.set(file, mapperOf(file));
  return maps.get(file)?.(line, column) ?? position;
}

function asPath({ url }: Modules, file: string): string {
  return file.startsWith('file:') ? url.fileURLToPath(file) : file;
}

/** The nearest folder with a package.json that is not itself a dependency. */
function packageRoot(node: Modules, folder: string): string | undefined {
  const { fs, path } = node;
  if (!roots.has(folder)) {
    const isRoot =
      !folder.split(path.sep).includes('node_modules') &&
      fs.existsSync(path.join(folder, 'package.json'));
    const parent = path.dirname(folder);
    roots.set(folder, isRoot ? folder : parent === folder ? undefined : packageRoot(node, parent));
  }
  return roots.get(folder);
}

/** Relative to the working directory's package if the file is in it, or else to the file's own. */
export function projectPath(file: string): string {
  const node = modules();
  if (!node?.path.isAbsolute(file)) return file;
  const { path } = node;
  const cwd = host?.cwd?.() ?? path.sep;
  const current = packageRoot(node, cwd);
  const inside = current !== undefined && !path.relative(current, file).startsWith('..');
  const root = inside ? current : (packageRoot(node, path.dirname(file)) ?? cwd);
  return path.relative(root, file).replaceAll(path.sep, '/');
}

/** `printed` is the same place as an error shows it. If that differs, the host has mapped it. */
export function sourcePosition(running: Position, printed: Position | undefined): Position {
  const node = modules();
  if (!node) return printed ?? running;
  try {
    const ran = { ...running, file: asPath(node, running.file) };
    const shown = printed ? { ...printed, file: asPath(node, printed.file) } : ran;
    const mapped =
      shown.file !== ran.file || shown.line !== ran.line || shown.column !== ran.column;
    const source = mapped ? shown : mapBack(ran);
    return { ...source, file: projectPath(source.file) };
  } catch {
    return running;
  }
}
