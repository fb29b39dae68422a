// Checks etc/*.api.md against the built types of every entry point; --update rewrites them.

import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const { exports: entries } = JSON.parse(readFileSync('package.json', 'utf8'));
const quiet = { logLevel: 'none' };

for (const [subpath, entry] of Object.entries(entries)) {
  if (typeof entry === 'string') continue;
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: entry.import.types,
      newlineKind: 'lf',
      compiler: { tsconfigFilePath: 'tsconfig.json' },
      apiReport: {
        enabled: true,
        reportFileName: subpath === '.' ? 'btrace-sdk' : subpath.slice(2),
        reportFolder: 'etc',
        reportTempFolder: tmpdir(),
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: {
          default: { logLevel: 'error' },
          'ae-missing-release-tag': quiet,
          'ae-undocumented': quiet,
          // Helper types stay unexported, and the report still pins their shape.
          'ae-forgotten-export': quiet,
        },
        tsdocMessageReporting: { default: quiet },
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, {
    localBuild: process.argv.includes('--update'),
    messageCallback(message) {
      message.handled = message.logLevel === 'info';
    },
  });
  if (!succeeded) process.exitCode = 1;
}
