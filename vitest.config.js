import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Most tests wait for a process, so there is room for more files than cores.
    maxWorkers: 3,
    // Tests import the built package by its name, untransformed, as a user does.
    server: { deps: { external: [/\/dist\/(esm|cjs)\//] } },
  },
});
