import { defineConfig } from 'vitest/config';

// No test uses TLS, and reading these triples the start-up time of each process that tests run.
delete process.env.NODE_EXTRA_CA_CERTS;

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
