// Turns a position in running code into one that a person can open: in the original source, and
// relative to the project. It reads each file once, on the first trace from it.

import type { SourceMap, SourceMapPayload } from 'node:module';
import { decodeText } from '../bytes/text.js';
import { builtin, host } from './host.js';
import type { Position } from './stack.js';

const maps = new Map<string, { map: SourceMap; base: URL; root: string } | undefined>();
const roots = new Map<string, string | undefined>();

function modules() {
  const [fs, path, url] = [builtin('fs'), builtin('path'), builtin('url')];
  return fs && path && url && { fs, path, url };
}

type Modules = NonNullable<ReturnType<typeof modules>>;

function loadMap({ fs, url }: Modules, file: string) {
  const Decoder = builtin('module')?.SourceMap;
  try {
    const code = fs.readFileSync(file, 'utf8');
    const link = [...code.matchAll(/^\/\/[#@] sourceMappingURL=(\S+)\s*$/gm)].at(-1)?.[1];
    if (link === undefined || Decoder === undefined) return undefined;
    const inline = /^data:[^,]*;base64,(.*)/.exec(link)?.[1];
    const base = new URL(inline ? '' : link, url.pathToFileURL(file));
    const text = inline
      ? decodeText(Uint8Array.from(atob(inline), (char) => char.charCodeAt(0)))
      : fs.readFileSync(base, 'utf8');
    const payload = JSON.parse(text) as SourceMapPayload;
    const root = payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '';
    return { map: new Decoder(payload), base, root };
  } catch {
    return undefined;
  }
}

function mapBack(node: Modules, position: Position): Position {
  if (!maps.has(position.file)) maps.set(position.file, loadMap(node, position.file));
  const loaded = maps.get(position.file);
  const entry = loaded?.map.findEntry(position.line - 1, position.column - 1);
  if (!loaded || !entry || !('originalSource' in entry) || !entry.originalSource) return position;
  return {
    file: asPath(node, new URL(loaded.root + entry.originalSource, loaded.base).href),
    line: entry.originalLine + 1,
    column: entry.originalColumn + 1,
  };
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
    const source = mapped ? shown : mapBack(node, ran);
    return { ...source, file: projectPath(source.file) };
  } catch {
    return running;
  }
}
