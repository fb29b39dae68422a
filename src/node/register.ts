// node --import btrace-sdk/register app.js: traces a program, as the BTRACE_* variables say.

import { isMainThread } from 'node:worker_threads';
import { emitWarning, processName } from '../tracer/host.js';
import { createCapture } from './capture.js';
import { readEnvironment } from './environment.js';
import { createFlightRecorder } from './flight-recorder.js';
import { writeReport } from './run-report.js';
import { isTracing } from './session.js';

/** Programs that only start the app. Left untraced, they leave the named file to it. */
const LAUNCHERS = [
  /[\\/]node_modules[\\/](npm|pnpm|yarn|corepack|tsx|nodemon|cross-env|concurrently|npm-run-all2?|dotenv-cli)[\\/]/,
  /[\\/]bin[\\/](npm|npx|pnpm|pnpx|yarn|corepack|tsx)(\.[cm]?js)?$/,
  /[\\/]\.bin[\\/](npm|npx|pnpm|yarn|tsx|nodemon|cross-env|concurrently|run-[sp]|dotenv)$/,
  /[\\/]\.yarn[\\/]releases[\\/]/,
];

function register(): void {
  const { report, unknown, ...setup } = readEnvironment(process.env);
  if (unknown.length > 0) emitWarning(`unknown variables are ignored: ${unknown.join(', ')}`);
  const who = { pid: process.pid, name: processName() };
  if (setup.flight) {
    const recorder = createFlightRecorder(setup.options, (file) =>
      writeReport(report, { ...who, file, stats: recorder.stats }),
    );
    writeReport(report, who);
  } else {
    const capture = createCapture(setup.options, () =>
      writeReport(report, { ...who, file: capture.file, stats: capture.stats }),
    );
    writeReport(report, { ...who, file: capture.file });
  }
}

// Node runs a preload in every worker too. They join the capture of the main thread.
const script = process.argv.at(1) ?? '';
if (isMainThread && !isTracing() && !LAUNCHERS.some((pattern) => pattern.test(script))) register();
