// Each plugin's type is only what its bundler asks for, so that no other bundler's types are needed.

import { createPlugin } from './factory.js';

export interface PluginOptions {
  /** Categories, as numbers or names, whose calls become `false`, arguments included. */
  strip?: Iterable<number | string>;
}

/** The plugin for Vite and Vitest. */
export function vite(options: PluginOptions = {}): { name: string } {
  return createPlugin(options).vite();
}

/** The plugin for esbuild. */
export function esbuild(options: PluginOptions = {}): {
  name: string;
  setup(build: unknown): void | Promise<void>;
} {
  return createPlugin(options).esbuild();
}

/** The plugin for Rollup and Rolldown. List it before any that compiles TypeScript. */
export function rollup(options: PluginOptions = {}): { name: string } {
  return createPlugin(options).rollup() as { name: string };
}

/** The plugin for webpack. */
export function webpack(options: PluginOptions = {}): { apply(compiler: unknown): void } {
  return createPlugin(options).webpack() as { apply(compiler: unknown): void };
}

export default { vite, esbuild, rollup, webpack };
